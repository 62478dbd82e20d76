-- The extremes of each sensor in each hour and day, so that a chart of a year reads few rows.
-- The key starts with the time, so a round's readings change few pages of the disk.
CREATE TABLE summaries (
    span_s INTEGER NOT NULL,  -- 3600 or 86400
    number INTEGER NOT NULL,  -- of the hour or day, since 1970
    sensor TEXT NOT NULL,
    mote TEXT NOT NULL,
    first_s REAL NOT NULL,
    last_s REAL NOT NULL,
    rounds INTEGER NOT NULL,
    low REAL NOT NULL,
    low_s REAL NOT NULL,
    high REAL NOT NULL,
    high_s REAL NOT NULL,
    stale INTEGER NOT NULL,  -- a reading has left it, so read the readings themselves
    PRIMARY KEY (span_s, number, sensor, mote)
) WITHOUT ROWID;

-- Inserting into this view merges rows into the summaries. Faults have no value.
CREATE VIEW to_summarise AS
SELECT span_s, sensor, mote, first_s, last_s, rounds, low, low_s, high, high_s FROM summaries WHERE false;

CREATE TRIGGER summarise INSTEAD OF INSERT ON to_summarise
WHEN new.low IS NOT NULL BEGIN
    INSERT INTO summaries VALUES (
        new.span_s, CAST(new.first_s / new.span_s AS INTEGER), new.sensor, new.mote,
        new.first_s, new.last_s, new.rounds, new.low, new.low_s, new.high, new.high_s, false
    )
    ON CONFLICT DO UPDATE SET
        first_s = min(first_s, new.first_s),
        last_s = max(last_s, new.last_s),
        rounds = rounds + new.rounds,
        low = min(low, new.low),
        low_s = iif(new.low < low, new.low_s, low_s),
        high = max(high, new.high),
        high_s = iif(new.high > high, new.high_s, high_s);
END;

INSERT INTO to_summarise
SELECT 3600, sensor, mote, time_s, time_s, place = 0, value, time_s + offset_s, value, time_s + offset_s
FROM readings;

INSERT INTO to_summarise
SELECT 86400, sensor, mote, first_s, last_s, rounds, low, low_s, high, high_s FROM summaries;

CREATE TRIGGER summarise_new_reading AFTER INSERT ON readings BEGIN
    INSERT INTO to_summarise
    SELECT column1, new.sensor, new.mote, new.time_s, new.time_s, new.place = 0,
        new.value, new.time_s + new.offset_s, new.value, new.time_s + new.offset_s
    FROM (VALUES (3600), (86400));
END;

CREATE TRIGGER summarise_deleted_reading AFTER DELETE ON readings BEGIN
    UPDATE summaries SET stale = true
    WHERE sensor = old.sensor AND mote = old.mote AND (
        span_s = 3600 AND number = CAST(old.time_s / 3600 AS INTEGER)
        OR span_s = 86400 AND number = CAST(old.time_s / 86400 AS INTEGER)
    );
END;

-- A time is negative only during a correction, which makes its summaries anew.
CREATE TRIGGER summarise_changed_reading AFTER UPDATE OF time_s, mote, sensor, value ON readings
WHEN old.time_s >= 0 AND new.time_s >= 0 BEGIN
    UPDATE summaries SET stale = true
    WHERE sensor = old.sensor AND mote = old.mote AND (
        span_s = 3600 AND number = CAST(old.time_s / 3600 AS INTEGER)
        OR span_s = 86400 AND number = CAST(old.time_s / 86400 AS INTEGER)
    );
    INSERT INTO to_summarise
    SELECT column1, new.sensor, new.mote, new.time_s, new.time_s, new.place = 0,
        new.value, new.time_s + new.offset_s, new.value, new.time_s + new.offset_s
    FROM (VALUES (3600), (86400));
END;
