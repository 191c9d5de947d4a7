"""The one error that users are meant to see."""


class InputError(Exception):
    """A fault that the user can mend. The message says where it is and what to do."""
