// Recovers the gradient of x² from its values at three points, and prints x and the slope at each.

#include <iostream>
#include <sisg.hpp>

int main() try {
  const std::vector<double> points{0, 0, 0, 1, 0, 0, 4, 0, 0}, square{0, 1, 16};
  const std::vector<int> offsets{0, 2, 4}, connectivity{0, 1, 1, 2};
  sisg::Mesh mesh;
  mesh.cell_type = 3;  // VTK_LINE
  mesh.points = points;
  mesh.offsets = offsets;
  mesh.connectivity = connectivity;

  sisg::Projector projector(mesh, R"({"operation": "gradient", "tolerance": 1e-10})");
  const std::vector<double> gradient = projector.smooth({sisg::Location::points, square});

  for (std::size_t point = 0; point < projector.output_points(); point++) {
    std::cout << points[3 * point] << ' ' << gradient[3 * point] << '\n';
  }
  std::clog << projector.report() << '\n';
} catch (const sisg::Error &error) {
  std::cerr << error.what() << '\n';
  return 1;
}
