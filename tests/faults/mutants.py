"""Controllers with one mistake each, which the campaign must catch."""

from controller.supervisor.alarms import AlarmKind
from controller.supervisor.engine import Engine
from controller.supervisor.recovery import Recovery
from drivers.contract.messages import Order, Safety, following


class ResendsBlindly(Engine):
    """After a lost link it sends what was unfinished again, whatever became of it."""

    async def _hear_plc(self):
        status, session = self.connection.status, self.connection.session
        if status and self._generation != self.connection.generation:
            self._generation, orders = self.connection.generation, []
            for sent in self.foreman.books.running.values():
                sent.sequence = following(status.results[sent.slot].sequence)
                sent.sent_at = self._loop.time()
                orders.append(Order(sent.slot, sent.sequence, session, sent.action.command))
            await self._send(orders)
        await super()._hear_plc()


class JournalsAfterSending(Engine):
    async def _journal_and_send(self, orders):
        await self._send(orders)
        await self._write()


class HidesJams(Engine):
    def _findings(self, now):
        findings = super()._findings(now)
        return (each for each in findings if each[0] is not AlarmKind.POSITION_UNKNOWN)


class ResetsItself(Engine):
    async def _hear_plc(self):
        await super()._hear_plc()
        books, tracker = self.foreman.books, self.foreman.tracker
        status = tracker.status
        if status and status.safety is Safety.AWAITING_RESET and not tracker.resetting:
            Recovery(books, tracker).reset("nobody")
