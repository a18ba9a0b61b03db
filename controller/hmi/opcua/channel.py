"""One connection. It handles logins and calls itself, and lets asyncua do only the reading."""

import asyncio
from typing import Any

import structlog
from asyncua import ua
from asyncua.common.connection import TransportLimits
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary
from cryptography import x509

from controller.hmi.opcua import items, limits
from controller.hmi.opcua.calls import gives_list
from controller.hmi.opcua.gate import ANONYMOUS, Caller, Peer, refusal
from controller.hmi.opcua.kinds import standard_id, status_code
from controller.hmi.opcua.session import Services, Session

# Its methods have no type annotations.
_BASE: Any = UaProcessor
_log = structlog.get_logger()
_SMALLEST_CHUNK_BYTES = 8192
_PASSWORD_ENCRYPTION = (None, "", "http://www.w3.org/2001/04/xmlenc#rsa-oaep")


def _services(names: str) -> dict[ua.NodeId, str]:
    return {standard_id(f"{name}Request_Encoding_DefaultBinary"): name for name in names.split()}


_OPEN = _services("GetEndpoints FindServers CreateSession ActivateSession CloseSession")
_IN_SESSION = _services(
    "Read Write Call Browse TranslateBrowsePathsToNodeIds RegisterNodes UnregisterNodes Publish "
    "Republish CreateSubscription ModifySubscription DeleteSubscriptions TransferSubscriptions "
    "SetPublishingMode CreateMonitoredItems ModifyMonitoredItems DeleteMonitoredItems "
    "SetMonitoringMode"
)


class Processor(UaProcessor):
    session: Session | None

    def __init__(self, services: Services, transport: Any, sizes: TransportLimits) -> None:
        super().__init__(services.server, transport, sizes)
        self._services = services

    async def process(self, header: Any, body: Any) -> bool:
        # Otherwise a burst of requests would hold the loop until all were answered.
        await asyncio.sleep(0)
        try:
            carry_on = await _BASE.process(self, header, body)
        except Exception:
            # asyncua would go on with a channel whose handshake or signature had failed.
            return False
        return bool(carry_on) and self._limits.max_send_buffer >= _SMALLEST_CHUNK_BYTES

    async def close(self) -> None:
        if self.session and self.session.channel is self:
            self.session.channel = None
        else:
            self.session = None
        await _BASE.close(self)

    async def forward_publish_response(self, result: Any, requestdata: Any) -> None:
        message = result.NotificationMessage
        message.NotificationData = list(map(items.prepacked, message.NotificationData))
        await super().forward_publish_response(result, requestdata)

    def _should_close_session_on_transport_loss(self) -> bool:
        return not (self.session and self.session.subscriptions)

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        if not self._connection.is_open():
            return False
        if len(body) > limits.REQUEST_BYTES:
            raise refusal("BadRequestTooLarge")
        service = _OPEN.get(typeid) or _IN_SESSION.get(typeid)
        if service is None:
            raise refusal("BadServiceUnsupported")
        if self.session and self.session.channel is not self:
            self.session = None
        if typeid in _IN_SESSION:
            await self._check_session()
        match service:
            case "CreateSession":
                response: Any = await self._create(body)
            case "ActivateSession":
                response = await self._activate(requesthdr.AuthenticationToken, body)
            case "Call":
                response = await self._call(requesthdr.ReturnDiagnostics, body)
            case _:
                return await _BASE._process_message(self, typeid, requesthdr, seqhdr, body)
        _BASE.send_response(self, requesthdr.RequestHandle, seqhdr, response)
        return True

    def _peer(self) -> Peer:
        policy: Any = self._connection.security_policy
        # On a plain channel anyone can name any certificate.
        proven = policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        certificate = x509.load_der_x509_certificate(policy.peer_certificate) if proven else None
        return Peer(self.name[0], certificate)

    async def _check_session(self) -> None:
        session = self.session
        if session is None or session.closed.is_set():
            raise refusal("BadSessionIdInvalid")
        if not session.is_activated():
            raise refusal("BadSessionNotActivated")
        caller = self._services.gate.current(session.peer, session.caller)
        if caller is None:
            await session.close_session()
            raise refusal("BadUserAccessDenied")
        session.caller = caller
        session.touch()

    async def _create(self, body: Any) -> ua.CreateSessionResponse:
        params = struct_from_binary(ua.CreateSessionParameters, body)
        peer = self._peer()
        await self._services.gate.admit(peer)
        if self.session:
            if self.session.is_activated():
                raise refusal("BadTooManySessions")
            await self.session.close_session()
        session = self._adopt(Session(self._services, peer, self))
        result = await session.create_session(params, sockname=self.sockname)
        policy = self._connection.security_policy
        signed = (params.ClientCertificate or b"") + (params.ClientNonce or b"")
        result.MaxRequestMessageSize = limits.REQUEST_BYTES
        result.ServerCertificate = policy.host_certificate
        result.ServerSignature = ua.SignatureData(
            policy.AsymmetricSignatureURI, policy.asymmetric_cryptography.signature(signed)
        )
        return ua.CreateSessionResponse(Parameters=result)

    async def _activate(self, token: ua.NodeId, body: Any) -> ua.ActivateSessionResponse:
        """asyncua attaches a session to a new channel before it has checked the login."""
        params = struct_from_binary(ua.ActivateSessionParameters, body)
        peer, services = self._peer(), self._services
        session = next((each for each in services.sessions if each.auth_token == token), None)
        if session is None or session.peer.certificate != peer.certificate:
            raise refusal("BadSessionIdInvalid")
        self._check_signature(session, params.ClientSignature)
        await services.gate.admit(peer)
        caller = await self._log_in(peer, session, params.UserIdentityToken)
        if session.channel is not self and caller.name != session.caller.name:
            raise refusal("BadIdentityChangeNotSupported")
        if not session.is_activated() and not services.gate.is_local(peer):
            await services.make_room(anonymous=caller is ANONYMOUS)
        result = session.activate_session(params, None)
        session.caller = caller
        if session is not self.session:
            if self.session:
                await self.session.close_session()
            self._adopt(session)
        if caller.account:
            _log.info("logged in", user=caller.name, role=caller.role.label, address=peer.address)
        return ua.ActivateSessionResponse(Parameters=result)

    def _check_signature(self, session: Session, signature: ua.SignatureData) -> None:
        policy = self._connection.security_policy
        try:
            signed = (policy.host_certificate or b"") + (session.nonce or b"")
            policy.asymmetric_cryptography.verify(signed, signature.Signature)
        except Exception:
            raise refusal("BadApplicationSignatureInvalid") from None

    async def _log_in(self, peer: Peer, session: Session, token: Any) -> Caller:
        gate = self._services.gate
        if not token or isinstance(token, ua.AnonymousIdentityToken):
            return await gate.log_in(peer, None, "")
        if (
            not isinstance(token, ua.UserNameIdentityToken)
            or token.EncryptionAlgorithm not in _PASSWORD_ENCRYPTION
        ):
            raise refusal("BadIdentityTokenRejected")
        try:
            name, password = self.iserver.decrypt_user_token(session, token)
        except Exception:
            raise refusal("BadIdentityTokenInvalid") from None
        return await gate.log_in(peer, name or "", password or "")

    async def _call(self, diagnostics: int, body: Any) -> ua.CallResponse:
        calls = struct_from_binary(ua.CallParameters, body).MethodsToCall
        if len(calls) > limits.METHODS_PER_CALL or sum(map(gives_list, calls)) > limits.LISTS:
            raise refusal("BadTooManyOperations")
        # A change that has begun is finished, even if its client goes.
        answers = [await asyncio.shield(self._answer(call)) for call in calls]
        response = ua.CallResponse(Results=[result for result, _ in answers])
        reasons = [reason for _, reason in answers]
        if diagnostics and any(reasons):
            response.ResponseHeader.StringTable = reasons
            response.DiagnosticInfos = [
                ua.DiagnosticInfo(LocalizedText=ua.Int32(number) if reason else None)
                for number, reason in enumerate(reasons)
            ]
        return response

    async def _answer(self, call: ua.CallMethodRequest) -> tuple[ua.CallMethodResult, str]:
        assert self.session
        try:
            return await self.session.answer(call)
        except ServiceError:
            raise
        except Exception as error:
            _log.error("call failed", method=call.MethodId.to_string(), cause=repr(error))
            return ua.CallMethodResult(status_code("BadInternalError")), ""

    def _adopt(self, session: Session) -> Session:
        self.session, session.channel = session, self
        for subscription in session.subscriptions.values():
            subscription.pub_result_callback = self.forward_publish_response
            subscription.pub_request_callback = self.get_publish_request  # type: ignore[assignment]
        if self._session_watchdog_task:
            self._session_watchdog_task.cancel()
        self._session_watchdog_task = asyncio.create_task(self._hang_up_after(session))
        return session

    async def _hang_up_after(self, session: Session) -> None:
        """A vanished client never closes its socket."""
        await session.closed.wait()
        await asyncio.sleep(limits.LOGIN_WITHIN_S)
        self._transport.abort()


class Connection(OPCUAProtocol):
    def __init__(self, services: Services, policies: list[Any], clients: list[Any]) -> None:
        chunks = limits.MESSAGE_BYTES // _SMALLEST_CHUNK_BYTES
        sizes = TransportLimits(
            limits.CHUNK_BYTES, limits.CHUNK_BYTES, chunks, limits.MESSAGE_BYTES
        )
        super().__init__(services.server, policies, clients, [], sizes)
        self._services = services

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        if self.transport:
            self.processor = Processor(self._services, transport, self.limits)
            _BASE.set_policies(self.processor, self.policies)
            transport.set_write_buffer_limits(high=limits.UNSENT_BYTES)

    def connection_lost(self, ex: BaseException | None) -> None:
        super().connection_lost(ex)
        for task in self.closing_tasks:
            self._services.closing.add(task)
            task.add_done_callback(self._services.closing.discard)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # asyncua would buffer whatever length a header claims.
        if self.transport and len(self._buffer) > limits.CHUNK_BYTES:
            self.transport.abort()

    def pause_writing(self) -> None:
        if self.transport:
            _log.warning("dropped a client that does not read", address=self.peer_name[0])
            self.transport.abort()
