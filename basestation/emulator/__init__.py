"""A seeded world of boards, batteries, clocks and radio, in which the flashed files run."""
