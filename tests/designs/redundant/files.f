// In order of compilation
+incdir+include
search_pkg.sv
search.sv  // the search alone
averager.sv
