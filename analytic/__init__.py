"""Closed-form models of spares and maintenance: numbers, arrays and distributions in and out."""
