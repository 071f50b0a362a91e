"""The pages, the charts and the sentences that tell what happened in a run."""
