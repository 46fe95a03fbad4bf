process = *(hslider("gain", 0.7, 0, 4, 0.001));
