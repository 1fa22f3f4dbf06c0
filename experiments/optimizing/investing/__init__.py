"""Decisions to invest in a part's reliability: by design, by an upgrade, or under a contract."""
