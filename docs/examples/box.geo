// A box in millimetres, for `gmsh -3 box.geo`: 16 square electrodes in two rings, counter-clockwise.
SetFactory("OpenCASCADE");
half = 100; height = 150; side = 20;
Box(1) = {-half, -half, 0, 2 * half, 2 * half, height};
For k In {0:15}
  Rectangle(101 + k) = {-side / 2, -side / 2, 0, side, side};
  Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} { Surface{101 + k}; }
  Translate {half, (k % 2 - 0.5) * half, (1 + Floor(k / 8)) * height / 3} { Surface{101 + k}; }
  Rotate {{0, 0, 1}, {0, 0, 0}, Floor(k / 2) * Pi / 2} { Surface{101 + k}; }
EndFor
BooleanFragments{ Volume{1}; Delete; }{ Surface{101:116}; Delete; }
For k In {1:16}
  Physical Surface(k) = {100 + k};
EndFor
Physical Volume(1) = {1};
Mesh.MeshSizeMax = 20;
