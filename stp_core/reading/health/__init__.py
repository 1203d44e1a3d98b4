"""What is readable but suspect."""
