"""The covariance of a field, its fit, and kriging. Levelling and gridding share them."""
