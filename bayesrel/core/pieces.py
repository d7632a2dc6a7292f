"""A piece is one job that is done for a model or a policy, such as checking or predicting, kept outside its class."""

import inspect
from typing import Any, ClassVar, Self

from bayesrel.core.discovery import discover, is_ours


class Piece:
    """A direct subclass defines a job and its defaults. Its own subclasses each do that job for one class.

    A subclass names that class by annotating the attribute `serves`, as in `model: Weibull`, and defining it is
    enough to register it. It then serves the subclasses too, unless they have a piece of their own.
    """

    serves: ClassVar[str] = "model"
    module: ClassVar[str]
    """The module in each family's folder that holds the family's pieces for this job."""
    _registered: ClassVar[dict[type, type]]

    def __init__(self, served: Any) -> None:
        setattr(self, self.serves, served)

    def __init_subclass__(cls) -> None:
        if Piece in cls.__bases__:
            cls._registered = {object: cls}
        elif served := inspect.get_annotations(cls, eval_str=True).get(cls.serves):
            cls.serve(served)

    @classmethod
    def serve(cls, served: type) -> None:
        """Register this piece for the class `served`, where an import cycle forbids naming it in an annotation."""
        cls._registered[served] = cls

    @classmethod
    def of(cls, served: Any) -> Self:
        """The piece that does this job for `served`, a model or a policy."""
        piece = cls.class_for(type(served))
        # A subclass from an earlier release may override what is now a member of the piece: see `released`.
        return (served.__deferring__(piece) if hasattr(served, "__deferring__") else piece)(served)

    @classmethod
    def class_for(cls, served: type) -> type[Self]:
        """The piece registered for the class `served`, or its nearest base. Its family's are imported first."""
        bases = served.__mro__
        for base in filter(is_ours, bases):
            if (path := base.__module__.split("."))[1] == "zoo":
                discover(cls.module, f"zoo/{path[2]}")
        return next(cls._registered[base] for base in bases if base in cls._registered)
