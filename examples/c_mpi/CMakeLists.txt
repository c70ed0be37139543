cmake_minimum_required(VERSION 3.20)
project(smooth_c_mpi LANGUAGES C)

find_package(SISG REQUIRED COMPONENTS MPI)
add_executable(smooth smooth.c)
target_link_libraries(smooth PRIVATE SISG::MPI)
