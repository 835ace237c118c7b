"""Files and pictures, from sampled patches. This layer knows no basis."""
