% Writes the files of this folder: run `octave-cli save_workspaces.m` in it. They are from Octave 7.3.
% test_octave_files.py has the same values in NumPy.
warning("off", "all");
save_header_format_string("# Created by Octave");  % the default names the user and the host

H = [1 1 0 1 1 0 0; 1 0 1 1 0 1 0; 0 1 1 1 0 0 1];
llr = reshape(mod((1:84) * 37, 101) - 50, 7, 12) / 8;
w = struct("H", H, "llr", llr, "as_logical", H > 0, "as_single", single(llr));
w.as_sparse = sparse(H);
w.as_sparse_logical = sparse(H > 0);
w.sparse_ones = sparse(true(2, 3));
w.sparse_zeros = sparse(false(2, 3));
w.sparse_complex = sparse(H * i);
for type = {"int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"}
  w.(["as_" type{1}]) = [intmin(type{1}), 1, 2; 3, 4, intmax(type{1})];
end
w.cube = reshape(llr, 7, 4, 3);
w.cube_int8 = int8(8 * w.cube);
w.cube_logical = w.cube > 0;
w.symbols = complex(llr, -2 * llr + 1);
w.cube_symbols = reshape(w.symbols, 7, 4, 3);
w.single_symbols = single(w.symbols);
w.special = [Inf, -Inf, NaN, NA];
w.rising = 0:0.1:0.3;
w.falling = 9:-2:2;
w.diagonal = 2 * eye(2, 3);
w.complex_diagonal = i * eye(2);
w.permutation = eye(3)(:, [2 3 1]);
w.found = find([0 1 1 0 1]);
w.number = 2.5;
w.flag = true;
w.byte = uint8(200);
w.unit = i;
w.empty = zeros(0, 3);

% These are to be stepped over, though some hold what looks like an H.
w.a_note = "für\r\n# name: H\n# type: scalar\n5";
w.a_list = ["# name: H"; "# rows: 1"];
w.a_text_cube = repmat("#", [2 2 2]);
w.a_blank = "";
w.a_cell = {1, "x"; {eye(2), struct("H", 0)}, []};
w.a_struct = struct("H", ones(2), "inner", struct("llr", "none"));
w.a_struct_array = struct("H", {1, 2});
save("-v6", "v6.mat", "-struct", "w");
save("-v7", "v7.mat", "-struct", "w");

w.a_closure = @(x) x * H;
w.a_handle = @sin;
w.an_object = inline("x + 1");
global shared
shared = [1 2; 3 4];
for [value, name] = w
  eval([name " = value;"]);
end
names = [fieldnames(w); {"shared"}];
names = [names(strncmp(names, "a_", 2) | strncmp(names, "an_", 3)); names];
names = unique(names, "stable");
save("-text", "text.mat", names{:});
save("-text", "-zip", "zip.mat", names{:});
save("-binary", "binary.mat", names{:});
save("-float-binary", "float-binary.mat", names{:});
names(strcmp(names, "single_symbols")) = [];  % Octave 7.3 fails to write it
save("-hdf5", "hdf5.mat", names{:});
system("gzip -9nf hdf5.mat");
save("-v4", "v4.mat", "a_note", "as_logical", "H", "as_int8", "llr", "as_sparse", "symbols", ...
     "sparse_complex", "falling", "number");
save("-ascii", "ascii.txt", "H");

% Above 8,192 values, whole numbers are stored in the smallest type that holds them.
narrow = mod(1:8200, 5) - 2;
narrow_symbols = complex(narrow, 300);
save("-binary", "-zip", "narrow.mat", "narrow", "narrow_symbols");
