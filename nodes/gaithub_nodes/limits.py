"""Refuse settings that no real node or person could have."""


def check_limits(settings: object, **limits: tuple[float, float]) -> None:
    for name, (low, high) in limits.items():
        if not low <= (value := getattr(settings, name)) <= high:
            raise ValueError(f"{name} must be between {low} and {high}, not {value}")
