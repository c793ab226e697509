"""Making the tables of a SQL schema equal those of a published run. `transaction.py` has the steps."""
