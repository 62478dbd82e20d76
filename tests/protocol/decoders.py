"""Everything that parses bytes from the air or the wire."""

from protocol import frames, host, lines, mail, parcels, reports, tasks
from protocol.calendar import Calendar
from protocol.schedule import Schedule
from tests.protocol import vectors

DECODERS = [
    frames.Notice.from_bytes,
    frames.Upload.from_bytes,
    frames.unpack_probe,
    Calendar.from_bytes,
    Schedule.from_bytes,
    host.Status.from_bytes,
    host.unpack_delivery,
    mail.unpack_chunk,
    mail.unpack_acknowledgement,
    reports.Health.from_bytes,
    reports.unpack_records,
    tasks.unpack_results,
    lambda data: parcels.open_report(vectors.KEY, data),
    lambda data: parcels.open_mail(vectors.KEY, 1, data),
    vectors.SIGNER.verify,
    lambda data: lines.LineDecoder().feed(data),
]
