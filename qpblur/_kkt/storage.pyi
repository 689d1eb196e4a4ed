from typing import Final

from typing_extensions import disjoint_base

@disjoint_base
class Storage:
    n: Final[int]
    m: Final[int]
    size: Final[int]
    dense: Final[bool]
    coupled: Final[bool]
    product_work: Final[float]
    whole_work: Final[float]
