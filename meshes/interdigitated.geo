// Interdigitated electrodes, in micrometres: each has a base and a square pillar that reaches towards the other.
// The sides are planes of symmetry, so a quarter of each pillar stands for a chequerboard of them.
SetFactory("OpenCASCADE");
base = 30; gap = 12; reach = 120; side = 72; e = 1e-3;
negativePillar = 34; positivePillar = 30;
L = 2*base + reach + gap;

Box(1) = {0, 0, 0, base, side, side};
Box(2) = {base, 0, 0, reach, negativePillar, negativePillar};
BooleanUnion(10) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Box(3) = {L - base + 4, 0, 0, base - 4, side, side};
Box(4) = {base + gap, side - positivePillar, side - positivePillar, reach + 4, positivePillar, positivePillar};
BooleanUnion(20) = { Volume{3}; Delete; }{ Volume{4}; Delete; };
Box(5) = {0, 0, 0, L, side, side};
BooleanDifference(30) = { Volume{5}; Delete; }{ Volume{10, 20}; };
BooleanFragments{ Volume{10, 20, 30}; Delete; }{}

Physical Volume("negative") = {10};
Physical Volume("positive") = {20};
Physical Volume("separator") = {30};
Physical Surface("negative_terminal") = Surface In BoundingBox{-e, -e, -e, e, side+e, side+e};
Physical Surface("positive_terminal") = Surface In BoundingBox{L-e, -e, -e, L+e, side+e, side+e};
Physical Surface("symmetry") = {
    Surface In BoundingBox{-e, -e, -e, L+e, e, side+e}, Surface In BoundingBox{-e, side-e, -e, L+e, side+e, side+e},
    Surface In BoundingBox{-e, -e, -e, L+e, side+e, e}, Surface In BoundingBox{-e, -e, side-e, L+e, side+e, side+e}
};

Mesh.MeshSizeMax = 8;
