"""A progress bar on standard error, shown only on a terminal and only once work proves long."""

from tqdm import tqdm

_FORMAT = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}, {remaining} to go"


def progress_bar(label: str, total: float, *, wanted: bool) -> tqdm:
    hide = None if wanted else True  # None leaves it to whether there is a terminal
    return tqdm(desc=label, total=total, disable=hide, delay=0.5, leave=False, bar_format=_FORMAT)
