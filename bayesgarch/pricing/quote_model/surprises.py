"""x"""

import numpy as np
import pandas as pd

from bayesgarch.pricing.quote_model.detail import EXPIRY_ROUNDING
from bayesgarch.pricing.quote_model.error_model import passage
from bayesgarch.pricing.quote_model.outlook import Outlook
from bayesgarch.pricing.quote_model.shapes import SHAPES, shapes


def contract_surprises(outlook: Outlook, quotes: pd.DataFrame):
    quoted, sound = outlook.quoted, outlook.sound
    kept, parameters = quoted.screening, np.median(sound.errors, axis=0, keepdims=True)
    projected = quoted.projected(sound.values).mean(axis=0, keepdims=True)
    law = quoted.error_model.law(projected, parameters, kept.days.size, kept.days[-1])
    sizes, factors = law.recent[0], law.factors[0]
    decays = np.array([passage(parameters, gap)[0][0] for gap in np.diff(kept.days)])
    # What the filter added to the sizes that it expected on each date but the first.
    revisions = factors[1:, :SHAPES] - (decays @ factors[:-1, :, None])[..., 0]
    design = shapes(kept.quotes.steps, kept.moneyness)
    left = quoted.errors(sound.values) - (design * sizes[kept.date]).sum(axis=1)
    rows = quotes.iloc[kept.quotes.row]
    expiry = np.round((kept.quotes.day + kept.quotes.steps) / EXPIRY_ROUNDING)
    keys = np.array([kept.date, rows["type"] == "call", rows["strike"], expiry])
    order = np.lexsort(keys)
    is_pair = (np.diff(keys[:, order]) == [[1], [0], [0], [0]]).all(axis=0)
    before, after = order[:-1][is_pair], order[1:][is_pair]
    before, after = before[after.argsort()], np.sort(after)
    change = (
        left[after] - left[before] + (design[after] * revisions[kept.date[after] - 1]).sum(axis=1)
    )
    weight = 1 / (1 / kept.weight[before] + 1 / kept.weight[after]) / kept.scatter**2
    return after, change, weight, design[after]
