"""How the rules turn down a request that makes no sense."""


class Invalid(ValueError):
    """The text names the field and the cause. A server sends it with INVALID_ARGUMENT."""
