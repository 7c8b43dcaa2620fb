"""What xlsx and npz files have in common: both are zip archives, read by other libraries."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from cvrp_ray.formats.io.limits import check_bytes
from cvrp_ray.problem import InputError

ZIP = b"PK\x03\x04"


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """For calls into a binary format's library, which raises all manner of errors on damage."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"This {kind} file is damaged ({reason}). Save it again.") from None


def members(data: bytes) -> list[str]:
    """The names in a zip archive. One that would unpack to too much is refused."""
    with damage_reported("xlsx or npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        return archive.namelist()
