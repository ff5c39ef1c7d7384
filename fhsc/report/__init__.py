"""The publication: tables, figures and sentences from saved results. It computes no statistics."""
