"""Tests that start real ParaView programs."""
