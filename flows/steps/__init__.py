"""The steps of the job, as plain functions. `flows.job` puts them in order."""
