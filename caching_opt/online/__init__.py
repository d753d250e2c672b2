"""Streams of requests, the policies that meet them, and regret."""
