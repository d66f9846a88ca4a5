"""The first of an analysis's methods is its headline. Without that there is no result; any other method may fail."""

from collections.abc import Sequence

from lodlib.errors import NotEstimableError


def stop_if_headline(method: str, methods: Sequence[str], error: NotEstimableError) -> None:
    """If this returns, the caller gives the method blank rows, with the reason in their note and in an aside."""
    if method == methods[0]:
        raise NotEstimableError(
            f"The headline method, {method}, is not estimable: {str(error).rstrip('.')}. It is the first of "
            "`methods`; change the model or put another method first."
        ) from error
