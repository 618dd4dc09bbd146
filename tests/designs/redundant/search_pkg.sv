`include "sizes.svh"
package search_pkg;
  localparam int Steps = 10;
  localparam int Weight[Steps] = '{56, 32, 18, 10, 5, 3, 2, 1, 1, 0};
  typedef enum logic [1:0] {Track, Search, Rest} phase_e;
  typedef struct packed {logic run; logic [1:0] doublings;} setup_t;
  typedef struct packed {logic valid; logic [`BITS+1:0] sum;} result_t;
endpackage
