"""The claims of Dal-Castel et al., arXiv:2312.00776, tested against runs of their study."""
