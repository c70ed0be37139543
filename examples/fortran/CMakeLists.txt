cmake_minimum_required(VERSION 3.20)
project(smooth_fortran LANGUAGES Fortran)

find_package(SISG REQUIRED COMPONENTS Fortran)
add_executable(smooth smooth.f90)
target_link_libraries(smooth PRIVATE SISG::Fortran)
