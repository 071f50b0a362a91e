"""The public names of campaigns."""

from testbed.campaigns.campaign import Campaign as Campaign
from testbed.campaigns.sweeping import sweep as sweep
