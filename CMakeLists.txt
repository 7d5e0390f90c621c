# SPDX-License-Identifier: Apache-2.0
# The C library and its tool. The Python package needs none of this.
cmake_minimum_required(VERSION 3.16...3.25)
project(ecgstream LANGUAGES C)

add_subdirectory(firmware_sim/c)

include(CMakeDependentOption)
cmake_dependent_option(ECGS_TOOL "Build the ecgs program" ${ECGS_INSTALL}
    "UNIX;NOT ECGS_NO_DECODER" OFF)
if(ECGS_TOOL)
    file(GLOB sources CONFIGURE_DEPENDS firmware_sim/tool/*.c)
    add_executable(ecgs ${sources})
    # Some of its files choose what the system headers declare.
    set_target_properties(ecgs PROPERTIES UNITY_BUILD OFF)
    target_link_libraries(ecgs PRIVATE ecgstream::ecgstream m)
    if(ECGS_INSTALL)
        include(GNUInstallDirs)
        if(BUILD_SHARED_LIBS AND NOT APPLE)
            file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
            set_target_properties(ecgs PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
        endif()
        install(TARGETS ecgs)
    endif()
endif()
