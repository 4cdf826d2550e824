/* Groups points into as few reads as the meter allows. */
#pragma once

#include "profile/image.h"

/*
 * Plans the first read for `wanted`, and returns the points that its reply will hold: none if
 * nothing wanted is present and readable. It bridges a gap only over present, readable points of
 * the same kind, never over an undocumented address or a point that the profile reads alone. With
 * one point wanted, it reads just that point's words.
 */
PointSet plan_read(const Image *image, PointSet wanted, Request *request);
