function caching_opt_serve()
% Makes the calls that engine.py leaves beside this file, until it is killed.
% They signal with empty files, because MATLAB reads no standard input under -batch.
  mlock();
  % The user's start-up file may have changed the current folder.
  home = fileparts(mfilename('fullpath'));
  cd(home);
  warning('off', 'Octave:shadowed-function');
  warning('off', 'MATLAB:dispatcher:nameConflict');
  is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  threads = str2double(getenv('OMP_NUM_THREADS'));
  if is_octave
    crash_dumps_octave_core(false);
    page_output_immediately(true);
  elseif threads >= 1
    maxNumCompThreads(threads);
  end
  first_path = path();
  first_warnings = warning();
  caching_opt_signal(home, 'done', 0);
  number = 0;
  while true
    number = number + 1;
    caching_opt_wait([home filesep sprintf('go%d', number)]);
    folder = caching_opt_call(home, number, is_octave);
    fclose('all');
    keepers = caching_opt_keepers(folder, is_octave);
    cd(home);
    if ~strcmp(path(), first_path)
      path(first_path);
    end
    warning('on', 'all');
    warning(first_warnings);
    caching_opt_forget(keepers);
    if is_octave
      fflush(stdout);
    end
    caching_opt_signal(home, 'done', number);
  end
end

function names = caching_opt_keepers(own, is_octave)
% The user's functions that have persistent variables. '*' stands for one that has no plain name.
  names = {};
  folders = [{own, pwd()}, strsplit(path(), pathsep)];
  is_users = ~strncmp(folders, matlabroot(), numel(matlabroot())) & ~strcmp(folders, '.');
  try
    for folder = unique([{own}, folders(is_users)])
      names = [names, caching_opt_keepers_in(folder{1}, false, is_octave)];
    end
  catch
    names = {'*'};
  end
end

function names = caching_opt_keepers_in(folder, is_inner, is_octave)
  if is_octave
    entries = readdir(folder)';  % Its dir takes brackets in a path for a pattern.
  else
    listed = dir(folder);
    entries = {listed.name};
  end
  names = {};
  for entry = entries
    name = entry{1};
    file = [folder filesep name];
    if any(name(1) == '+@') || strcmp(name, 'private')
      names = [names, caching_opt_keepers_in(file, true, is_octave)];
    elseif numel(name) > 2 && strcmp(name(end - 1:end), '.m') && ~strncmp(name, 'caching_opt', 11)
      if ~isempty(strfind(fileread(file), 'persistent'))
        choices = {name(1:end - 2), '*'};
        names(end + 1) = choices(1 + is_inner);
      end
    end
  end
end

function caching_opt_forget(names)
% Other functions stay loaded, or each call would be timed for reading them again.
  clear('global');
  if any(strcmp(names, '*'))
    clear('functions');
  elseif ~isempty(names)
    clear(names{:});
  end
end

function folder = caching_opt_call(home, number, is_octave)
  call = load([home filesep 'call.mat']);
  reply = struct('seconds', 0);
  started = [];
  folder = caching_opt_text(call.folder, is_octave);
  try
    cd(folder);
    if ~isfield(call, 'seed')  % New code, which may have taken the name of earlier code.
      caching_opt_forget({'*'});
    end
    rehash();
    nargin(call.name);  % Parses the file.
    if isfield(call, 'seed')
      inputs = [{load([home filesep 'instance.mat'])}, call.inputs(:)'];
      if issparse(inputs{1}.previous)
        inputs{1}.previous = logical(inputs{1}.previous);
      end
      for n = call.texts(:)'
        inputs{n} = caching_opt_text(inputs{n}, is_octave);
      end
      caching_opt_parse(call.called, 2 * call.is_first);
      caching_opt_seed(call.seed, is_octave);
      states = caching_opt_states(is_octave);
      caching_opt_signal(home, 'started', number);
      started = tic();
      placement = feval(call.name, inputs{:});
      reply.seconds = toc(started);
      reply.drew = double(~isequal(states, caching_opt_states(is_octave)));
      if iscell(placement)
        reply.placement = cellfun(@caching_opt_plain, placement, 'UniformOutput', false);
      else
        reply.placement = caching_opt_plain(placement);
      end
    end
  catch problem
    if ~isempty(started)
      reply.seconds = toc(started);
    end
    text = problem.message;
    for n = 1:numel(problem.stack)
      text = [text char(0) sprintf('%d ', problem.stack(n).line) problem.stack(n).file];
    end
    if ~is_octave
      text = unicode2native(text, 'UTF-8');
    end
    reply.error = uint8([text char(0)]);
  end
  save([home filesep 'reply.mat'], '-v6', '-struct', 'reply');
end

function value = caching_opt_plain(value)
% Only what can be saved and read. Text stands for anything else, and is refused later.
  if ~(isnumeric(value) || islogical(value))
    value = class(value);
  elseif issparse(value)
    value = double(value);  % SciPy cannot read Octave's sparse logical matrices.
  end
end

function caching_opt_parse(names, depth)
% Reading a function's file is start-up, and not the method's time. So it is for those that it calls.
  inner = {};
  for n = 1:numel(names)
    try
      if exist(names{n}, 'file') == 2
        nargin(names{n});
        if depth > 0
          code = regexprep(fileread(which(names{n})), '^\s*[%#][^\n]*', '', 'lineanchors');
          inner = [inner, regexp(code, '[A-Za-z]\w*(?= ?\()', 'match')];
        end
      end
    catch
    end
  end
  if ~isempty(inner)
    caching_opt_parse(setdiff(inner, names), depth - 1);
  end
end

function states = caching_opt_states(is_octave)
  if is_octave
    states = {rand('state'), randn('state'), rande('state'), randg('state'), randp('state')};
  else
    states = rng();
  end
end

function caching_opt_seed(seed, is_octave)
  if is_octave
    % Each has a state of its own, and equal states would tie their draws together.
    generators = {@rand, @randn, @rande, @randg, @randp};
    for n = 1:numel(generators)
      generators{n}('state', [seed; n]);
    end
  else
    rng('default');
    rng(seed);
  end
end

function text = caching_opt_text(bytes, is_octave)
  if is_octave
    text = char(bytes(:)');
  else
    text = native2unicode(bytes(:)', 'UTF-8');
  end
end

function caching_opt_signal(home, name, number)
  fclose(fopen([home filesep sprintf('%s%d', name, number)], 'w'));
end

function caching_opt_wait(name)
  pause('on');
  since = tic();
  file = fopen(name, 'r');
  while file < 0
    pause(min(0.002 + toc(since) / 10, 0.1));
    file = fopen(name, 'r');
  end
  fclose(file);
end
