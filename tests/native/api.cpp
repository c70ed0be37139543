// Every layout, location and optional array of sisg.hpp, on cases with closed-form answers.

#include "check.hpp"

using sisg::Cause;
using sisg::Location;
using sisg::Mesh;
using sisg::Projector;

static_assert(!std::is_constructible_v<sisg::Reals, std::vector<double>>, "a temporary would dangle");
static_assert(!std::is_constructible_v<sisg::Integers, std::vector<float> &>);
static_assert(std::is_constructible_v<sisg::Integers, std::vector<long long> &>, "vtkIdType");

const double unequal[] = {0, 0, 0, 1, 0, 0, 4, 0, 0}, step[] = {0, 1};
const std::vector<double> smooth_step{-0.375, 0.75, 1.125};
const int offsets[] = {0, 2, 4}, connectivity[] = {0, 1, 1, 2};

Mesh lines(const double *points, std::size_t cells) {
  Mesh mesh;
  mesh.cell_type = 3;
  mesh.points = {points, 3 * (cells + 1)};
  mesh.offsets = {offsets, cells + 1};
  mesh.connectivity = {connectivity, 2 * cells};
  return mesh;
}

void layouts() {
  const float points[] = {0, 0, 0, 1, 0, 0, 4, 0, 0}, x[] = {0, 1, 4}, zero[] = {0}, single_step[] = {0, 1};
  const std::int64_t wide_offsets[] = {0, 2, 4};
  const std::uint8_t types[] = {3, 3};
  Mesh mixed = lines(unequal, 2), curvilinear, rectilinear;
  mixed.cell_type = 0;
  mixed.cell_types = types;
  mixed.offsets = wide_offsets;
  curvilinear.layout = sisg::Layout::curvilinear;
  curvilinear.dimensions = {1, 3, 1};
  curvilinear.points = points;
  rectilinear.layout = sisg::Layout::rectilinear;
  rectilinear.axes = {x, zero, zero};
  for (const Mesh &mesh : {mixed, curvilinear, rectilinear}) {
    float out[3];
    Projector(mesh).smooth_into({Location::cells, single_step}, out);
    CHECK(near(out, smooth_step));
  }

  rectilinear.directions = {{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}}};
  Projector turned(rectilinear, R"({"operation": "gradient"})");
  CHECK(near(turned.smooth({Location::points, x}), {0, 1, 0, 0, 1, 0, 0, 1, 0}));
}

void polyhedra() {
  const double points[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1}, x[] = {0, 1, 0, 0};
  const int ends[] = {0, 4}, four[] = {0, 1, 2, 3}, start[] = {0}, face_ends[] = {0, 3, 6, 9, 12};
  const int faces[] = {0, 2, 1, 0, 1, 3, 1, 2, 3, 0, 3, 2};
  const int stream[] = {4, 3, 0, 2, 1, 3, 0, 1, 3, 3, 1, 2, 3, 3, 0, 3, 2};
  Mesh indexed;
  indexed.cell_type = 42;
  indexed.points = points;
  indexed.offsets = ends;
  indexed.connectivity = four;
  Mesh streamed = indexed;
  indexed.face_offsets = face_ends;
  indexed.face_connectivity = faces;
  indexed.cell_face_offsets = ends;
  indexed.cell_faces = four;
  streamed.face_stream = stream;
  streamed.face_locations = start;
  for (const Mesh &mesh : {indexed, streamed}) {
    Projector projector(mesh, R"({"operation": "gradient"})");
    CHECK(near(projector.smooth({Location::points, x}), {1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0}));
  }
}

void gauss_points() {
  const double a = 0.5 - 0.5 / std::sqrt(3.0), b = 1 - a;
  const double positions[] = {a, 0, 0, b, 0, 0}, shapes[] = {b, a, a, b}, values[] = {99, a, b};
  const int first[] = {1};
  Projector projector(lines(unequal, 1));
  CHECK(near(projector.smooth({Location::gauss_points, {values + 1, 2}, 1, {{3, 2, positions}}}), {0, 1}));
  CHECK(near(projector.smooth({Location::gauss_points, values, 1, {{3, 2, {}, shapes}}, first}), {0, 1}));
}

void pieces() {
  const double points[] = {0, 0, 0, 1, 0, 0, 2, 0, 0}, broken[] = {0, 1, 3, 2}, whole[] = {0, 1, 1, 2};
  const int left_ids[] = {0, 1}, right_ids[] = {2, 3};
  std::vector<Mesh> halves{lines(points, 1), lines(points + 3, 1)};
  const std::uint64_t before = sisg::fingerprint(halves);
  Projector joined(halves);
  CHECK(near(joined.smooth({Location::points, broken}), {-0.5, 2, 2, 2.5}));
  CHECK(joined.jumps({Location::points, broken}) && !joined.jumps({Location::points, whole}));

  halves[1].block = 1;
  CHECK(near(Projector(halves, R"({"separate_blocks": true})").smooth({Location::points, broken}), {0, 1, 3, 2}));
  halves[1].block = 0;
  CHECK(sisg::fingerprint(halves) == before);
  halves[0].global_ids = left_ids;
  halves[1].global_ids = right_ids;
  CHECK(sisg::fingerprint(halves) != before);
  CHECK(near(Projector(halves).smooth({Location::points, broken}), {0, 1, 3, 2}));
}

void ghosts() {
  const std::uint8_t duplicate_cell[] = {1, 0}, hidden_point[] = {2, 0, 0};
  Mesh by_cell = lines(unequal, 2), by_point = by_cell;
  by_cell.cell_ghosts = duplicate_cell;
  by_point.point_ghosts = hidden_point;
  for (const Mesh &mesh : {by_cell, by_point}) {
    const std::vector<double> out = Projector(mesh).smooth({Location::cells, step});
    CHECK(std::isnan(out[0]) && near(std::vector{out[1], out[2]}, {1, 1}));
  }
}

void new_meshes() {
  const int regions[] = {5, 7};
  const double x[] = {0, 1, 4};
  Mesh mesh = lines(unequal, 2);
  CHECK(!Projector(mesh).output_mesh().changed);

  const Projector quadratic(mesh, R"({"degree": 2})");
  std::vector<double> carried(quadratic.output_points());
  quadratic.interpolate_into({Location::points, x}, carried);
  CHECK(carried.size() == 5 && near(quadratic.output_mesh().cell_types, {68, 68}));
  for (int point = 0; point < 5; point++) {
    CHECK(std::abs(carried[point] - quadratic.output_mesh().points[3 * point]) < 1e-12);
  }
  CHECK(throws(Cause::argument, "no piece 1", [&] { quadratic.output_mesh(1); }));

  mesh.regions = regions;
  Projector split(mesh);
  const std::vector<double> out = split.smooth({Location::cells, step});
  std::vector<double> by_cell;
  for (std::int64_t point : split.output_mesh().connectivity) by_cell.push_back(out.at(point));
  CHECK(near(by_cell, {0, 0, 1, 1}));
}

void integration_points_and_invariants() {
  // A tension that equals x, at the two nodes of each line.
  std::vector<double> stress(4 * 6);
  stress[6] = stress[12] = 1;
  stress[18] = 4;
  Projector projector(lines(unequal, 2), R"({"integration_points": "nodes", "invariants": true})");
  const std::vector<double> smooth = projector.smooth({Location::gauss_points, stress, 6});
  CHECK(near(sisg::invariants({smooth.data(), smooth.size()}), {0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 4, 4, 4, 0, 0}));
  CHECK(projector.report().find(R"("position":[4.0,0.0,0.0])") != std::string::npos);
}

void error_indicator() {
  Projector projector(lines(unequal, 2), R"({"error_indicator": true})");
  CHECK(throws(Cause::options, "error_indicator", [&] { projector.error_indicator(); }));
  projector.smooth({Location::cells, step});
  CHECK(projector.output_cells() == 2 && near(projector.error_indicator(), {3. / 8, std::sqrt(3.) / 8}));
}

void failures() {
  const Mesh mesh = lines(unequal, 2);
  Mesh cut_short = mesh;
  cut_short.points = {unequal, 6};
  CHECK(throws(Cause::mesh, "cell 1", [&] { Projector{cut_short}; }));
  CHECK(throws(Cause::options, "bogus", [&] { Projector(mesh, R"({"bogus": 1})"); }));
  CHECK(throws(Cause::options, "UTF-8", [&] { Projector(mesh, "\xff"); }));

  Projector projector(mesh);
  double both[3] = {};
  CHECK(throws(Cause::field, "3 points", [&] { projector.smooth({Location::points, step}); }));
  CHECK(throws(Cause::field, "components", [&] { projector.smooth({Location::cells, step, SIZE_MAX}); }));
  CHECK(throws(Cause::argument, "overlaps", [&] { projector.smooth_into({Location::points, both}, both); }));
  CHECK(!projector.configure(R"({"degree": 2})") && projector.configure(R"({"tolerance": 1e-9})"));
  CHECK(projector.report().find(R"("field":null)") != std::string::npos);

  Projector moved = std::move(projector);
  CHECK(throws(Cause::argument, "moved", [&] { projector.report(); }));
  CHECK(near(moved.smooth({Location::cells, step}), smooth_step));
  CHECK(moved.report().find(R"("range_before":[[0.0,1.0]])") != std::string::npos);
}

void progress() {
  std::function<bool()> answer = [] { return true; };
  Projector projector(lines(unequal, 2), "", {nullptr, [&](double, std::string_view) { return answer(); }});
  const auto smooth = [&] { return projector.smooth({Location::cells, step}); };
  answer = [] { return false; };
  CHECK(throws(Cause::cancelled, "cancelled", smooth));

  answer = []() -> bool { throw 42; };
  CHECK(throws(Cause::cancelled, "cancelled", smooth));
  int nested = 0;
  try {
    try {
      smooth();
    } catch (const sisg::Error &error) {
      std::rethrow_if_nested(error);
    }
  } catch (int thrown) {
    nested = thrown;
  }
  CHECK(nested == 42);

  answer = [&] { return throws(Cause::argument, "in use", smooth); };
  CHECK(near(smooth(), smooth_step));
}

void boundary_values() {
  const int one_vertex[] = {0, 1};
  const double values[] = {10, 10, 4};
  Mesh end = lines(unequal, 0);
  end.cell_type = 1;
  end.offsets = one_vertex;
  end.connectivity = {connectivity, 1};
  end.block = 1;
  Projector projector({lines(unequal, 2), end}, R"({"method": "reconstruction", "boundary_values": true})");
  CHECK(near(projector.smooth({Location::cells, values}), {4, 10, 10, 4}));
  CHECK(projector.report().find(R"("boundary_nodes":1)") != std::string::npos);
}

int main() {
  layouts();
  polyhedra();
  gauss_points();
  pieces();
  boundary_values();
  ghosts();
  new_meshes();
  integration_points_and_invariants();
  error_indicator();
  failures();
  progress();
}
