"""An argument that is true or false, which may have come as text from a file or a form."""

from stochbench._errors import InputError
from stochbench.stats._checks import flag


def read_flag(value: object, name: str) -> bool:
    try:
        return flag(value, name)
    except ValueError as error:
        raise InputError(str(error)) from None
