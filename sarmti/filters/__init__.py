"""The Kalman filter, EKF and smoother that all other packages use; motion models; consistency tests."""
