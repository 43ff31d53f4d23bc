"""An answer in the applicant's terms: plans, reasons, sentences and what stands in the way."""
