cmake_minimum_required(VERSION 3.20)
project(smooth_cpp LANGUAGES CXX)

find_package(SISG REQUIRED COMPONENTS CXX)
add_executable(smooth smooth.cpp)
target_link_libraries(smooth PRIVATE SISG::CXX)
