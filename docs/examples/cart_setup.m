m = 0.5;  % mass [kg]
b = 2;    % friction [N s/m]
Kp = 4;   % gain [N/m]
