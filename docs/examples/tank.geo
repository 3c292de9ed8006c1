// The KIT4 tank in millimetres, for `gmsh -2 tank.geo`: 16 electrodes, clockwise from the top.
radius = 140; width = 25; count = 16;
Point(1) = {0, 0, 0};
For k In {1:count}
  centre = Pi / 2 - 2 * Pi * (k - 1) / count;
  For side In {0:1}
    angle = centre + (0.5 - side) * width / radius;
    Point(2 * k + side) = {radius * Cos(angle), radius * Sin(angle), 0, 6};
  EndFor
EndFor
For k In {1:count}
  Circle(2 * k - 1) = {2 * k, 1, 2 * k + 1};
  Circle(2 * k) = {2 * k + 1, 1, 2 * (k % count) + 2};
  Physical Curve(k) = {2 * k - 1};
EndFor
Curve Loop(1) = {1:2 * count};
Plane Surface(1) = {1};
Physical Surface(1) = {1};
