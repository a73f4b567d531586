"""Threads, executors and progress reports."""
