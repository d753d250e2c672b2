function held = take_turns(instance, rounds)
% Each helper in turn holds the files that save its users most, given what the others hold.
% For files of equal size, with no update budgets:
%   caching-opt bench examples/femto.toml -m Proposed=examples/take_turns.m -m greedy -m popular
  if nargin < 2
    rounds = 2;
  end
  slots = instance.slots(instance.caches);
  held = false(numel(instance.caches), instance.n_files);
  for turn = repmat(1:numel(instance.caches), 1, rounds)
    users = find(instance.saving(:, turn));
    saving = full(instance.saving(users, :));
    held(turn, :) = false;
    saved = zeros(numel(users), instance.n_files);  % By the other helpers.
    for other = find(any(saving, 1))
      saved = max(saved, saving(:, other) * held(other, :));
    end
    gain = sum(instance.demand(users, :) .* max(saving(:, turn) - saved, 0), 1);
    [~, order] = sort(gain, 'descend');
    held(turn, order(1:slots(turn))) = true;
  end
end
