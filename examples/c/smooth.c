/* Smooths a step on two unequal line cells, and prints x and the value at each point. */

#include <sisg.h>
#include <stdio.h>

enum { VTK_LINE = 3 };

int main(void) {
  const double points[] = {0, 0, 0, 1, 0, 0, 4, 0, 0};
  const int32_t offsets[] = {0, 2, 4}, connectivity[] = {0, 1, 1, 2};
  const SisgMesh mesh = {
      .struct_size = sizeof mesh,
      .cell_type = VTK_LINE,
      .points = {points, 9, SISG_FLOAT64},
      .offsets = {offsets, 3, SISG_INT32},
      .connectivity = {connectivity, 4, SISG_INT32},
  };
  const double step[] = {0, 1};
  const SisgField field = {
      .struct_size = sizeof field,
      .location = SISG_CELLS,
      .components = 1,
      .values = {step, 2, SISG_FLOAT64},
  };

  /* A solver keeps the projector for as long as the mesh stays the same. */
  SisgProjector *projector;
  double smooth[3];
  int32_t status = sisg_projector_create(&mesh, 1, "{\"tolerance\": 1e-10}", NULL, &projector);
  if (status == SISG_OK) status = sisg_projector_smooth(projector, &field, smooth, 3, SISG_FLOAT64);
  sisg_projector_destroy(projector);
  if (status != SISG_OK) {
    fprintf(stderr, "%s\n", sisg_last_error());
    return 1;
  }

  for (int point = 0; point < 3; point++) printf("%g %.10f\n", points[3 * point], smooth[point]);
  return 0;
}
