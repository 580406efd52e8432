"""TRANSITION: this module goes once campaigns no longer import it."""

from mmrange.app._api.arguments import parse_reading as read_options

__all__ = ["read_options"]
