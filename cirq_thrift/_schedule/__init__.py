"""Schedules: circuits as arrays, which methods and routers make and all later stages read."""
