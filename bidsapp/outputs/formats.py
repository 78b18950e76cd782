"""NIfTI, TSV and JSON files. Equal content gives equal bytes."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from isal import isal_zlib
from nibabel.affines import voxel_sizes

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import UNORIENTED, Volume
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
"""Deflate, with no name and no time."""
_LAST_BLOCK = b"\x03\0"
_CHUNK_BYTES = 2**22

Chunk = Callable[[], np.ndarray]


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json_text(content), encoding="utf-8", newline="\n")


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Numbers get the digits of single precision, as in images."""
    single = table.astype(dict.fromkeys(table.select_dtypes("float").columns, np.float32))
    single.to_csv(path, sep="\t", na_rep="n/a", index=False, lineterminator="\n", encoding="utf-8")


def write_map(
    path: Path, values: FloatArray | IntArray, geometry: Volume, blank: float = 0
) -> None:
    """A 3D image of (series,): single precision, or the values' own type of integer."""
    kind = np.dtype(np.float32) if values.dtype.kind == "f" else values.dtype
    volume = np.full(geometry.mask.size, blank, dtype=kind)
    volume[geometry.file_order] = values
    _write_gzip(path, _header(geometry, kind), [[lambda: volume]], SERIAL)


def write_volumes(
    path: Path,
    values: FloatArray,
    geometry: Volume,
    clock: Clock,
    *,
    first: int = 0,
    blank: float = 0,
    workers: Workers = SERIAL,
) -> None:
    """A 4D image with the clock's volumes, of which (series, n) fills n from the `first`."""
    places = geometry.file_order
    size = max(_CHUNK_BYTES // (4 * geometry.mask.size), 1)

    def chunk(span: slice, columns: FloatArray, offset: int) -> FloatArray:
        """`columns` are the values of the volumes from number `offset` on."""
        volumes = np.full((span.stop - span.start, geometry.mask.size), blank, dtype=np.float32)
        for volume in range(max(span.start, offset), min(span.stop, offset + len(columns))):
            volumes[volume - span.start, places] = columns[volume - offset]
        return volumes

    def batches() -> Iterator[list[Chunk]]:
        spans = blocks(clock.volumes, size)
        for batch in blocks(len(spans), max(memory.VOLUMES_AT_ONCE // size, 4)):
            start = max(spans[batch][0].start - first, 0)
            stop = max(spans[batch][-1].stop - first, 0)
            columns = memory.turned(values[:, start:stop])
            yield [partial(chunk, span, columns, start + first) for span in spans[batch]]

    _write_gzip(path, _header(geometry, np.dtype(np.float32), clock), batches(), workers)


def _header(geometry: Volume, kind: np.dtype[Any], clock: Clock | None = None) -> bytes:
    shape = (*geometry.mask.shape, clock.volumes) if clock else geometry.mask.shape
    header = nib.Nifti1Header() if max(shape) < 2**15 else nib.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(kind)
    if geometry.oriented:
        header.set_qform(geometry.header_affine, geometry.space_code)
        header.set_sform(geometry.header_affine, geometry.space_code)
    else:
        header["pixdim"][1:4], header["descrip"] = voxel_sizes(geometry.header_affine), UNORIENTED
    header.set_xyzt_units(geometry.unit, "sec" if clock else None)
    header.set_data_offset(header.single_vox_offset)
    if clock:
        header["pixdim"][4], header["toffset"] = clock.step, clock.start
    return bytes(header.binaryblock).ljust(header.single_vox_offset, b"\0")


def _write_gzip(
    path: Path, header: bytes, batches: Iterable[Sequence[Chunk]], workers: Workers
) -> None:
    """Deflate chunks side by side. Flushed, they join into the one stream that any reader takes."""

    def packed(chunk: Chunk) -> tuple[memoryview, bytes]:
        content = chunk().data.cast("B")
        return content, _deflated(content)

    checksum, size = isal_zlib.crc32(header), len(header)
    with path.open("wb") as file:
        file.write(_GZIP_HEADER + _deflated(header))
        for content, deflated in (x for batch in batches for x in workers.map(packed, batch)):
            checksum, size = isal_zlib.crc32(content, checksum), size + len(content)
            file.write(deflated)
        file.write(_LAST_BLOCK + struct.pack("<II", checksum, size % 2**32))


def _deflated(content: bytes | memoryview) -> bytes:
    deflater = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -isal_zlib.MAX_WBITS)
    # Given a long opening, ISA-L's bytes vary with its address in memory once in 10,000 times.
    parts = content[:4], content[4:]
    return b"".join(deflater.compress(x) + deflater.flush(isal_zlib.Z_SYNC_FLUSH) for x in parts)
