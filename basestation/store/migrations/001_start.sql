CREATE TABLE readings (
    id INTEGER PRIMARY KEY,  -- in order of arrival, so that a reader can resume
    time_s REAL NOT NULL,
    round INTEGER NOT NULL,
    mote TEXT NOT NULL,
    sensor TEXT NOT NULL,
    value REAL,
    unit TEXT NOT NULL,
    place INTEGER NOT NULL,
    offset_s REAL NOT NULL,
    uncertainty_s REAL NOT NULL,
    fault TEXT,
    delay_s REAL NOT NULL
);
CREATE UNIQUE INDEX readings_by_mote ON readings (mote, sensor, time_s, place);
CREATE INDEX readings_by_time ON readings (time_s);

-- Kept as readings arrive, since counting ten million rows takes seconds.
CREATE TABLE series (
    mote TEXT NOT NULL,
    sensor TEXT NOT NULL,
    unit TEXT NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (mote, sensor)
) WITHOUT ROWID;

CREATE TRIGGER count_reading AFTER INSERT ON readings BEGIN
    INSERT INTO series VALUES (new.mote, new.sensor, new.unit, new.fault IS NULL)
    ON CONFLICT DO UPDATE SET count = count + (new.fault IS NULL);
END;

CREATE TABLE rounds (
    round INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    planned REAL NOT NULL,
    delivered REAL NOT NULL
);

CREATE TABLE energy (
    time_s REAL NOT NULL,
    mote TEXT NOT NULL,
    state_ms TEXT NOT NULL,
    used_j REAL NOT NULL,
    left_j REAL,
    left_sigma_j REAL NOT NULL,
    battery_v REAL,
    PRIMARY KEY (mote, time_s)
) WITHOUT ROWID;

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    kind TEXT NOT NULL,
    mote TEXT,
    text TEXT NOT NULL
);

CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
