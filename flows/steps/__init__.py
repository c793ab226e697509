"""The steps that `flows.job` lists. Each decides for itself what it can keep from the last run."""
