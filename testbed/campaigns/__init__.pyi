from .campaign import Campaign as Campaign
from .sweeping import sweep as sweep
