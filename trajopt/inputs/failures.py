"""One error for a file that is missing or damaged, whichever library stumbled over it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from trajopt._core.errors import InputError


@contextmanager
def explained(name: object) -> Iterator[None]:
    """Also silence the decoders' warnings, which are of metadata, or of what is checked here anyway."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL|pyogrio|rasterio|shapely")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each of a dozen parsers has errors of its own
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot read {name}: {os.strerror(error.errno)}") from error
        raise InputError(
            f"cannot read {name}, which may be truncated or damaged ({str(error.__cause__ or error)[:300]}). "
            "Save or download it again"
        ) from error
