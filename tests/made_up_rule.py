"""A rule that nothing in the package knows, to stand for the next one that joins the model."""

from cvrp_ray import Instance

MADE_UP_RULE = "made_up_rule"


class _WithMadeUpRule(Instance):
    @property
    def rules(self):
        return super().rules | {MADE_UP_RULE}

    def replace(self, **changes):
        return with_made_up_rule(super().replace(**changes))

    def anonymous(self):
        return with_made_up_rule(super().anonymous())


def with_made_up_rule(instance):
    """A copy whose `rules` hold one more, as do those of its own copies. Its hash is the same."""
    copy = object.__new__(_WithMadeUpRule)
    vars(copy).update(instance.__getstate__())
    return copy
