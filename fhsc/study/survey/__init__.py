"""From a study's survey records to the arrays that `fhsc.survey` estimates from, with the checks on the way."""
