/* The reconstruction with boundary values: three lines hold 10, and a vertex at one end holds 4. */

#include <math.h>
#include <sisg.h>
#include <string.h>

#include "check.h"

enum { VTK_VERTEX = 1, VTK_LINE = 3 };

int main(void) {
  const double points[] = {0, 0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0};
  const int32_t offsets[] = {0, 2, 4, 6}, connectivity[] = {0, 1, 1, 2, 2, 3}, one_vertex[] = {0, 1};
  const SisgMesh pieces[] = {
      {.struct_size = sizeof(SisgMesh),
       .cell_type = VTK_LINE,
       .points = {points, 12, SISG_FLOAT64},
       .offsets = {offsets, 4, SISG_INT32},
       .connectivity = {connectivity, 6, SISG_INT32}},
      {.struct_size = sizeof(SisgMesh),
       .cell_type = VTK_VERTEX,
       .points = {points, 3, SISG_FLOAT64},
       .offsets = {one_vertex, 2, SISG_INT32},
       .connectivity = {connectivity, 1, SISG_INT32},
       .block = 1},
  };
  const double values[] = {10, 10, 10, 4}, expected[] = {4, 10, 10, 10, 4};
  const SisgField field = {
      .struct_size = sizeof field, .location = SISG_CELLS, .components = 1, .values = {values, 4, SISG_FLOAT64}};

  SisgProjector *projector;
  double out[5];
  const char *report, *options = "{\"method\": \"reconstruction\", \"boundary_values\": true}";
  CHECK(sisg_projector_create(pieces, 2, options, NULL, &projector) == SISG_OK);
  CHECK(sisg_projector_smooth(projector, &field, out, 5, SISG_FLOAT64) == SISG_OK);
  for (int point = 0; point < 5; point++) CHECK(fabs(out[point] - expected[point]) < 1e-12);
  CHECK(sisg_projector_report(projector, &report) == SISG_OK);
  CHECK(strstr(report, "\"boundary_nodes\":1") && strstr(report, "\"boundary_change\":[-"));
  CHECK(strstr(report, "\"unphysical\":false"));
  sisg_projector_destroy(projector);
  return 0;
}
