"""How much one client may ask of the server."""

CHUNK_BYTES = 65_535
REQUEST_BYTES = 131_072
# Clients apply this to responses too, so it leaves room for a full queue.
MESSAGE_BYTES = 4_194_304
# A client that leaves more than this unread is dropped.
UNSENT_BYTES = 8_388_608
LOGIN_WITHIN_S = 15.0
SESSION_TIMEOUT_MS = 600_000

NODES_PER_READ = 1000
NODES_PER_BROWSE = 200
METHODS_PER_CALL = 100
# Of long lists in one read or call, or monitored in a session. Each takes milliseconds to send.
LISTS = 8

SUBSCRIPTIONS_PER_SESSION = 10
ITEMS_PER_SESSION = 2000
EVENT_ITEMS_PER_SESSION = 10
MIN_PUBLISHING_INTERVAL_MS = 50.0
VALUE_QUEUE = 10
EVENT_QUEUE = 2000
UNACKNOWLEDGED_MESSAGES = 20
