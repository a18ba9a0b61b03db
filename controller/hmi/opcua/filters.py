"""Applies a client's event filter. asyncua's own knows neither subtypes nor nested fields."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asyncua import ua

MAX_OPERANDS = 500
_NULL = ua.Variant()
_OP = ua.FilterOperator
_OPERATORS: dict[ua.FilterOperator, Callable[..., Any]] = {
    _OP.Equals: operator.eq,
    _OP.IsNull: lambda value: value is None,
    _OP.GreaterThan: operator.gt,
    _OP.LessThan: operator.lt,
    _OP.GreaterThanOrEqual: operator.ge,
    _OP.LessThanOrEqual: operator.le,
    _OP.Not: operator.not_,
    _OP.Between: lambda value, low, high: low <= value <= high,
    _OP.InList: lambda value, *choices: value in choices,
    _OP.And: lambda left, right: left and right,
    _OP.Or: lambda left, right: left or right,
}


@dataclass(frozen=True)
class Notice:
    """An event as clients see it."""

    # Its type, and all the types above that.
    types: frozenset[ua.NodeId]
    # By browse path, with / between the names. The path "" gives the ConditionId.
    fields: Mapping[str, ua.Variant]
    # The start and the end of a refresh pass every filter.
    unfiltered: bool = False

    def field(self, operand: ua.SimpleAttributeOperand) -> ua.Variant:
        return self.fields.get(
            "/".join(name.Name or "" for name in operand.BrowsePath or ()), _NULL
        )

    def passes(self, clause: ua.ContentFilter) -> bool:
        if self.unfiltered or not clause.Elements:
            return True
        # An element refers only to later ones, so one pass from the end settles them all.
        results: dict[int, Any] = {}
        for index, element in reversed(list(enumerate(clause.Elements))):
            operands = [self._value(operand, results) for operand in element.FilterOperands]
            try:
                if element.FilterOperator == _OP.OfType:
                    results[index] = operands[0] in self.types
                else:
                    results[index] = _OPERATORS[element.FilterOperator](*operands)
            except (TypeError, IndexError):
                results[index] = None
        return bool(results[0])

    def _value(self, operand: Any, results: Mapping[int, Any]) -> Any:
        if isinstance(operand, ua.ElementOperand):
            return results.get(operand.Index)
        if isinstance(operand, ua.SimpleAttributeOperand):
            return self.field(operand).Value
        return operand.Value.Value if isinstance(operand, ua.LiteralOperand) else None


def is_supported(wanted: Any) -> bool:
    if not isinstance(wanted, ua.EventFilter):
        return False
    elements = wanted.WhereClause.Elements
    size = len(wanted.SelectClauses) + sum(1 + len(each.FilterOperands) for each in elements)
    return size <= MAX_OPERANDS and all(
        each.FilterOperator == _OP.OfType or each.FilterOperator in _OPERATORS for each in elements
    )
