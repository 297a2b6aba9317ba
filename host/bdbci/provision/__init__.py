"""Getting firmware onto physical boards, and checking them afterwards."""
