"""What is true of an applicant and of a plan: reasons, robustness, review and what stands in the way."""
