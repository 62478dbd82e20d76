-- Totals of each 256 rounds, so that drawing a year does not read every round.
CREATE TABLE spans (
    round INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    planned REAL NOT NULL,
    delivered REAL NOT NULL
);

INSERT INTO spans
SELECT round & -256, min(time_s), total(planned), total(delivered) FROM rounds GROUP BY round & -256;

CREATE TRIGGER add_round AFTER INSERT ON rounds BEGIN
    INSERT INTO spans VALUES (new.round & -256, new.time_s, new.planned, new.delivered)
    ON CONFLICT DO UPDATE SET
        time_s = min(time_s, new.time_s),
        planned = planned + new.planned,
        delivered = delivered + new.delivered;
END;

CREATE TRIGGER change_round AFTER UPDATE ON rounds BEGIN
    UPDATE spans SET
        planned = planned + new.planned - old.planned,
        delivered = delivered + new.delivered - old.delivered
    WHERE round = new.round & -256;
END;
