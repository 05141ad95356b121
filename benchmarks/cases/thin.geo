// The five layers of a cell, in micrometres, filled with tetrahedra that are far wider than a layer is thick.
SetFactory("OpenCASCADE");
side = 50000; size = 1500;
thickness[] = {12, 85.2, 12, 75.6, 16};
e = 1e-3; x = 0;
For layer In {0:4}
    Box(layer + 1) = {x, 0, 0, thickness[layer], side, side};
    x += thickness[layer];
EndFor
BooleanFragments{ Volume{:}; Delete; }{}

Physical Volume("negative_collector") = {1};
Physical Volume("negative") = {2};
Physical Volume("separator") = {3};
Physical Volume("positive") = {4};
Physical Volume("positive_collector") = {5};
Physical Surface("negative_terminal") = Surface In BoundingBox{-e, -e, -e, e, side+e, side+e};
Physical Surface("positive_terminal") = Surface In BoundingBox{x-e, -e, -e, x+e, side+e, side+e};

Mesh.MeshSizeMax = size;
