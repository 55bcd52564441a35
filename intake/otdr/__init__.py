"""OTDR traces and event tables."""
