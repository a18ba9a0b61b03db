-- Version 1. Places are kept by name, so that a site can gain levels or ports.
CREATE TABLE flags (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

-- `place` is NULL for a carrier that has gone missing; `load` for an empty one.
CREATE TABLE carriers (number INTEGER PRIMARY KEY, place TEXT, load TEXT);

CREATE TABLE requests (
    id TEXT NOT NULL UNIQUE,
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    load TEXT NOT NULL,
    submitted_at REAL NOT NULL,
    user TEXT NOT NULL,
    port TEXT NOT NULL,
    priority INTEGER NOT NULL,
    pickup_at REAL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    overtaken INTEGER NOT NULL,
    served_port TEXT NOT NULL,
    wait_s REAL,
    finished_at REAL
);
CREATE INDEX open_requests ON requests (number) WHERE finished_at IS NULL;

-- Only commands whose effect is not yet in `carriers`. Their places are the PLC's numbers, and
-- `layout` is the checksum that gives those their meaning.
CREATE TABLE commands (
    key INTEGER PRIMARY KEY,
    layout INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    carrier INTEGER NOT NULL,
    source INTEGER NOT NULL,
    target INTEGER NOT NULL,
    unit INTEGER NOT NULL,
    request TEXT NOT NULL,
    load TEXT NOT NULL,
    in_doubt INTEGER NOT NULL,
    outcome INTEGER NOT NULL,
    reason INTEGER NOT NULL
);

CREATE TABLE closures (
    equipment TEXT PRIMARY KEY,
    reason TEXT NOT NULL,
    automatic INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE habits (
    load TEXT PRIMARY KEY,
    times_wanted INTEGER NOT NULL,
    preferred_place TEXT
) WITHOUT ROWID;

CREATE TABLE history (
    number INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    user TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL
);
