// An L-shaped bracket with two octagonal bolt holes.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 1.2};
Rectangle(2) = {0, 0, 0, 1.2, 3};
Disk(3) = {2.4, 0.6, 0, 0.3};
Disk(4) = {0.6, 2.4, 0, 0.3};
BooleanUnion(5) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
BooleanDifference(6) = { Surface{5}; Delete; }{ Surface{3, 4}; Delete; };
hot() = Curve In BoundingBox{2, 0.2, -1, 2.8, 1, 1};
cold() = Curve In BoundingBox{0.2, 2, -1, 1, 2.8, 1};
rim() = Abs(Boundary{ Surface{6}; });
rim() -= {hot(), cold()};
Physical Curve("hot") = hot();
Physical Curve("cold") = cold();
Physical Curve("rim") = rim();
Physical Surface("part") = {6};
Transfinite Curve{hot(), cold()} = 9;
Mesh.MeshSizeMin = 0.4;
Mesh.MeshSizeMax = 0.4;
