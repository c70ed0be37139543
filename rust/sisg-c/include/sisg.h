/* SISG Smooth: the L2 projection of discontinuous fields onto continuous ones.
 *
 * Generated from rust/sisg-c; run `SISG_WRITE_HEADER=1 cargo test -p sisg-c` after a change.
 */

/**
 * - Functions return SISG_OK or another status, whose message sisg_last_error() gives.
 * - Zero every struct and set its struct_size; members that are added later then keep their defaults.
 * - The library never keeps, changes or frees the caller's arrays.
 * - One projector serves one thread at a time; different projectors are independent.
 * - With a communicator, the calls marked collective are made by all ranks and fail on all together.
 */

#ifndef SISG_H
#define SISG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * The array is absent.
 */
#define SISG_NONE 0

/**
 * Numbers of type float.
 */
#define SISG_FLOAT32 1

/**
 * Numbers of type double.
 */
#define SISG_FLOAT64 2

/**
 * Numbers of type int32_t.
 */
#define SISG_INT32 3

/**
 * Numbers of type int64_t.
 */
#define SISG_INT64 4

/**
 * Numbers of type uint8_t.
 */
#define SISG_UINT8 5

/**
 * A tuple for each cell.
 */
#define SISG_CELLS 0

/**
 * A tuple for each point. Copies of a point may differ.
 */
#define SISG_POINTS 1

/**
 * A tuple for each Gauss point of each cell.
 */
#define SISG_GAUSS_POINTS 2

/**
 * The reduction that adds the ranks' values.
 */
#define SISG_SUM 0

/**
 * The reduction that takes the largest of the ranks' values.
 */
#define SISG_MAX 1

/**
 * Uses points, offsets, connectivity, and cell_types or cell_type.
 */
#define SISG_UNSTRUCTURED 0

/**
 * Uses points and dimensions.
 */
#define SISG_CURVILINEAR 1

/**
 * Uses axes, origin and directions.
 */
#define SISG_RECTILINEAR 2

/**
 * The call succeeded.
 */
#define SISG_OK 0

/**
 * A null pointer, a wrong struct_size or a wrong array type.
 */
#define SISG_ERROR_ARGUMENT 1

/**
 * The mesh's arrays contradict each other.
 */
#define SISG_ERROR_MESH 2

/**
 * A field does not fit the mesh or the operation.
 */
#define SISG_ERROR_FIELD 3

/**
 * An option is unknown or out of range.
 */
#define SISG_ERROR_OPTIONS 4

/**
 * The input is valid, but beyond what the library does.
 */
#define SISG_ERROR_UNSUPPORTED 5

/**
 * The solver did not reach the tolerance.
 */
#define SISG_ERROR_CONVERGENCE 6

/**
 * The request needs more memory than is free.
 */
#define SISG_ERROR_MEMORY 7

/**
 * A callback of the communicator failed.
 */
#define SISG_ERROR_COMMUNICATION 8

/**
 * The progress callback asked to stop.
 */
#define SISG_ERROR_CANCELLED 9

/**
 * A fault in the library itself.
 */
#define SISG_ERROR_INTERNAL 10

/**
 * Everything that depends only on the mesh.
 */
typedef struct SisgProjector SisgProjector;

/**
 * A contiguous array.
 */
typedef struct SisgArray {
  /**
   * May be null if length is 0.
   */
  const void *data;
  /**
   * Numbers, not tuples or bytes.
   */
  size_t length;
  /**
   * SISG_FLOAT64 and so on.
   */
  int32_t dtype;
} SisgArray;

/**
 * One piece of a mesh, in VTK's layout. Indices count from zero within the piece.
 */
typedef struct SisgMesh {
  /**
   * The size of this struct, by sizeof.
   */
  size_t struct_size;
  /**
   * SISG_UNSTRUCTURED, SISG_CURVILINEAR or SISG_RECTILINEAR.
   */
  int32_t layout;
  /**
   * The VTK type of every cell, if cell_types is absent.
   */
  int32_t cell_type;
  /**
   * x, y and z of each point.
   */
  struct SisgArray points;
  /**
   * Cell c has the points connectivity[offsets[c]] up to connectivity[offsets[c + 1] - 1].
   */
  struct SisgArray offsets;
  /**
   * The points of all cells, each in VTK's order.
   */
  struct SisgArray connectivity;
  /**
   * SISG_UINT8: the VTK type of each cell.
   */
  struct SisgArray cell_types;
  /**
   * Points along each index; the first runs fastest.
   */
  size_t dimensions[3];
  /**
   * The coordinates along each axis.
   */
  struct SisgArray axes[3];
  /**
   * The point from which the axes start.
   */
  double origin[3];
  /**
   * The direction of each axis in turn; all zero means x, y and z.
   */
  double directions[9];
  /**
   * Polyhedra since VTK 9.3: the points of each face, and the faces of each cell.
   */
  struct SisgArray face_offsets;
  /**
   * The points of all faces.
   */
  struct SisgArray face_connectivity;
  /**
   * Where each cell starts in cell_faces.
   */
  struct SisgArray cell_face_offsets;
  /**
   * The faces of all cells.
   */
  struct SisgArray cell_faces;
  /**
   * Polyhedra before VTK 9.3: the face stream, and where each cell starts in it.
   */
  struct SisgArray face_stream;
  /**
   * Where each cell starts in face_stream.
   */
  struct SisgArray face_locations;
  /**
   * Integer HigherOrderDegrees, three for each cell.
   */
  struct SisgArray degrees;
  /**
   * RationalWeights of Bezier cells, one for each point.
   */
  struct SisgArray weights;
  /**
   * SISG_UINT8 vtkGhostType. Duplicate, refined and hidden cells are left out.
   */
  struct SisgArray cell_ghosts;
  /**
   * SISG_UINT8 vtkGhostType. Cells with a hidden point are left out.
   */
  struct SisgArray point_ghosts;
  /**
   * Coincident points with different ids stay apart. Give them for all pieces or none.
   */
  struct SisgArray global_ids;
  /**
   * One integer for each cell. Nothing is smoothed across different values.
   */
  struct SisgArray regions;
  /**
   * Pieces with one number, on any rank, form a block. A block with no cells of the highest
   * dimension keeps its own values. Under the option separate_blocks, every block does.
   */
  uint64_t block;
  /**
   * SISG_UINT8 text in UTF-8, with no closing zero: what messages call this piece if there are
   * several. If it is absent, they give the piece's number.
   */
  struct SisgArray label;
} SisgMesh;

/**
 * The traffic with one other rank. A buffer of length 0 is not transferred.
 */
typedef struct SisgMessage {
  /**
   * The other rank.
   */
  int32_t peer;
  /**
   * What it is sent.
   */
  const uint8_t *send;
  /**
   * Bytes to send.
   */
  size_t send_length;
  /**
   * Room for what it sends.
   */
  uint8_t *receive;
  /**
   * Bytes to receive.
   */
  size_t receive_length;
} SisgMessage;

/**
 * Callbacks run on the thread that called the library, and return 0 for success. The contexts
 * must outlive the projector. sisg_mpi.h fills in the communicator from an MPI_Comm.
 */
typedef struct SisgHost {
  /**
   * The size of this struct, by sizeof.
   */
  size_t struct_size;
  /**
   * This process's rank.
   */
  int32_t rank;
  /**
   * The number of ranks; with 0 or 1 the next four members are not used.
   */
  int32_t size;
  /**
   * The first argument of the next three callbacks.
   */
  void *communicator;
  /**
   * MPI_Allreduce in place, with SISG_SUM or SISG_MAX.
   */
  int32_t (*all_reduce)(void *communicator, double *values, size_t count, int32_t reduction);
  /**
   * MPI_Alltoall in place, of one number for each rank.
   */
  int32_t (*all_to_all)(void *communicator, uint64_t *values);
  /**
   * Starts every send and receive, then waits for them all.
   */
  int32_t (*exchange)(void *communicator, const struct SisgMessage *messages, size_t count);
  /**
   * The first argument of progress.
   */
  void *progress_context;
  /**
   * Optional. Told the fraction done and the stage; a result other than 0 cancels the call.
   */
  int32_t (*progress)(void *context, double fraction, const char *stage);
} SisgHost;

/**
 * The mesh that results live on. The arrays belong to the projector, and last as long as it does.
 */
typedef struct SisgOutputMesh {
  /**
   * The size of this struct, by sizeof.
   */
  size_t struct_size;
  /**
   * False if results live on the input's own points; the arrays are then absent.
   */
  bool changed;
  /**
   * SISG_FLOAT64. Of the others, cell_types is SISG_UINT8 and the rest are SISG_INT64.
   */
  struct SisgArray points;
  /**
   * Where each cell starts in connectivity.
   */
  struct SisgArray offsets;
  /**
   * The points of all cells.
   */
  struct SisgArray connectivity;
  /**
   * The VTK type of each cell.
   */
  struct SisgArray cell_types;
  /**
   * HigherOrderDegrees. Empty if the cells are the input's, with points split at regions.
   */
  struct SisgArray degrees;
  /**
   * The input cell of each cell.
   */
  struct SisgArray cell_sources;
  /**
   * The input point that each point is a copy of, or nearest to in its cell.
   */
  struct SisgArray point_sources;
  /**
   * Polyhedra: cell c has the faces from cell_face_offsets[c] up to cell_face_offsets[c + 1] - 1.
   */
  struct SisgArray face_offsets;
  /**
   * The points of all faces.
   */
  struct SisgArray face_connectivity;
  /**
   * Where each cell starts among the faces.
   */
  struct SisgArray cell_face_offsets;
} SisgOutputMesh;

/**
 * The Gauss points of one cell type. The arrays are SISG_FLOAT64.
 */
typedef struct SisgScheme {
  /**
   * The size of this struct, by sizeof.
   */
  size_t struct_size;
  /**
   * The VTK type of the cells.
   */
  int32_t cell_type;
  /**
   * The number of points.
   */
  size_t count;
  /**
   * VTK's three parametric coordinates of each point.
   */
  struct SisgArray points;
  /**
   * Instead of points: for each point, the value of each node's shape function.
   */
  struct SisgArray shape_values;
  /**
   * Optional quadrature weights.
   */
  struct SisgArray weights;
} SisgScheme;

/**
 * The values of all pieces, one piece after another. Cells with NaN or infinity are left out.
 */
typedef struct SisgField {
  /**
   * The size of this struct, by sizeof.
   */
  size_t struct_size;
  /**
   * SISG_CELLS, SISG_POINTS or SISG_GAUSS_POINTS.
   */
  int32_t location;
  /**
   * Numbers in each tuple.
   */
  size_t components;
  /**
   * Tuple after tuple.
   */
  struct SisgArray values;
  /**
   * Gauss points: each cell's first tuple, negative for none. Absent if they follow cell by cell.
   */
  struct SisgArray offsets;
  /**
   * Gauss points: a scheme for each cell type that has values. With none, or for one that
   * has only a count, the option integration_points places the points.
   */
  const struct SisgScheme *schemes;
  /**
   * The number of schemes.
   */
  size_t scheme_count;
  /**
   * Positive for a tensor (XX YY ZZ XY YZ XZ, or nine row by row), which is limited as a whole, and negative for
   * separate numbers. With zero, six components are a tensor if any is negative, or if invariants are asked for.
   */
  int32_t is_tensor;
  /**
   * Cells: a reader's own values at the points, which stand in for boundary faces under the option boundary_values.
   */
  struct SisgArray at_points;
} SisgField;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Writes five numbers for each of the tensors to output, whose data must be writable: the von Mises
 * value, the Tresca value and the principal values, largest first. A tensor has 6 components
 * (XX YY ZZ XY YZ XZ), or 9, whose symmetric part is taken. Not collective.
 */
int32_t sisg_invariants(struct SisgArray tensors, size_t components, struct SisgArray output);

/**
 * A hash of the pieces. A projector can be reused while it stays the same on every rank.
 * threads is the number to use, or 0 for all. Not collective.
 */
int32_t sisg_mesh_fingerprint(const struct SisgMesh *pieces,
                              size_t count,
                              size_t threads,
                              uint64_t *fingerprint);

/**
 * Checks options without using them. They are a JSON object such as {"tolerance": 1e-8}; null or
 * an empty string means the defaults.
 */
int32_t sisg_options_check(const char *options);

/**
 * Sets up for count pieces, which form one mesh with those of all other ranks. host may be null.
 * On failure *projector is null. Collective.
 */
int32_t sisg_projector_create(const struct SisgMesh *pieces,
                              size_t count,
                              const char *options,
                              const struct SisgHost *host,
                              struct SisgProjector **projector);

/**
 * Frees a projector. Null is accepted. Not collective.
 */
void sisg_projector_destroy(struct SisgProjector *projector);

/**
 * Replaces the options. *fits is false, and nothing changes, if they need a new projector: that
 * is, if space, degree, boundary_values, separate_blocks, merge_points, axisymmetric, periodic or
 * feature_angle differ, or the method changes to or from siac or recovery. Not collective.
 */
int32_t sisg_projector_configure(struct SisgProjector *projector, const char *options, bool *fits);

/**
 * The shape of the result for a field of so many components. Not collective.
 */
int32_t sisg_projector_output_shape(const struct SisgProjector *projector,
                                    size_t components,
                                    size_t *output_points,
                                    size_t *output_components);

/**
 * The output's cells in all pieces. Not collective.
 */
int32_t sisg_projector_output_cells(const struct SisgProjector *projector, size_t *cells);

/**
 * For each output cell, the L2 norm of the last result minus its input, or NaN if the cell was
 * left out. The field must have been smoothed with the option error_indicator. Not collective.
 */
int32_t sisg_projector_error_indicator(const struct SisgProjector *projector,
                                       double *output,
                                       size_t length);

/**
 * The mesh of one piece that results live on. Set mesh->struct_size first. Not collective.
 */
int32_t sisg_projector_output_mesh(const struct SisgProjector *projector,
                                   size_t piece,
                                   struct SisgOutputMesh *mesh);

/**
 * Smooths a field into output: length numbers of dtype SISG_FLOAT32 or SISG_FLOAT64, point after
 * point. Collective.
 */
int32_t sisg_projector_smooth(struct SisgProjector *projector,
                              const struct SisgField *field,
                              void *output,
                              size_t length,
                              int32_t dtype);

/**
 * Smooths count fields, each into the array of outputs with its index, whose data must be writable.
 * Cell arrays on linear cells go through the mesh together, which is quicker than one by one
 * and sends fewer messages. Collective.
 */
int32_t sisg_projector_smooth_all(struct SisgProjector *projector,
                                  const struct SisgField *const *fields,
                                  const struct SisgArray *outputs,
                                  size_t count);

/**
 * Carries point data to the output's points without smoothing it. Not collective.
 */
int32_t sisg_projector_interpolate(const struct SisgProjector *projector,
                                   const struct SisgField *field,
                                   void *output,
                                   size_t length,
                                   int32_t dtype);

/**
 * Whether point data differs, by more than rounding, between points that were merged. Collective.
 */
int32_t sisg_projector_jumps(struct SisgProjector *projector,
                             const struct SisgField *field,
                             bool *jumps);

/**
 * The JSON object {"mesh": ..., "field": ...}: what set-up found, and what became of the last
 * field (null before the first). After a call with several fields, "fields" lists them all. The
 * text is valid until this is called again. Not collective.
 */
int32_t sisg_projector_report(struct SisgProjector *projector, const char **json);

/**
 * The library's version, such as "1.2.3". The string is static.
 */
const char *sisg_version(void);

/**
 * The message of this thread's last failed call, in UTF-8. It is valid until the next failure.
 */
const char *sisg_last_error(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SISG_H */
