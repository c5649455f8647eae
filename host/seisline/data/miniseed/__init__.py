"""miniSEED through libmseed, keeping each record's own time, flags and timing quality, which ObsPy's traces drop.

Any version, record length, byte order and encoding is read. We write 512-byte records.
"""

from seisline.data.miniseed.cutting import Stretch, as_version_3, cut_records, read_extents
from seisline.data.miniseed.marks import timing_quality, uncertainty_of
from seisline.data.miniseed.packing import MOST_SAMPLES, pack, pack_file, pack_text
from seisline.data.miniseed.reading import (
    Segment,
    failed_integrity,
    first_record,
    read_segments,
    read_spans,
    samples_in,
    split_records,
    uncertainty_in,
    unpack,
    unpack_file,
)
from seisline.data.miniseed.record import RECORD_BYTES, Content, Record, fits_version_2, renamed, source_id

__all__ = [
    "MOST_SAMPLES",
    "RECORD_BYTES",
    "Content",
    "Record",
    "Segment",
    "Stretch",
    "as_version_3",
    "cut_records",
    "failed_integrity",
    "first_record",
    "fits_version_2",
    "pack",
    "pack_file",
    "pack_text",
    "read_extents",
    "read_segments",
    "read_spans",
    "renamed",
    "samples_in",
    "source_id",
    "split_records",
    "timing_quality",
    "uncertainty_in",
    "uncertainty_of",
    "unpack",
    "unpack_file",
]
