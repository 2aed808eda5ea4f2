"""Perl modules that BNG2.pl is started with. They wrap its functions, and leave its files as they are."""

GROWTH_GUARD = """
package GrowthGuard;
my ($max_species, $max_seconds, $max_copies, $suspect_copies, $suspect_seconds) = %r;
my ($seeded, $largest, $parent) = (0, 0, getppid);
sub stop { $SIG{ALRM} = "IGNORE"; print "\\nLIMIT @_\\n"; exit 3 }
*CORE::GLOBAL::exit = sub (;$) { $SIG{ALRM} = "IGNORE"; CORE::exit($_[0] // 0) };
END { $SIG{ALRM} = "IGNORE" }
INIT {
    my $add = SpeciesList->can("add");
    *SpeciesList::add = sub {
        my ($list, $graph) = @_;
        my ($most, %%copies) = (0);
        for (@{$graph->Molecules}) { my $n = ++$copies{$_->Name}; $most = $n if $n > $most }
        $seeded = $most if $most > $seeded and !@{$BNGModel::GLOBAL_MODEL->RxnRules};
        $largest = $most if $most > $seeded and $most > $largest;
        stop "species" if @{$list->Array} >= $max_species;
        stop "copies" if $largest > $max_copies;
        goto &$add;
    };
    $SIG{ALRM} = sub {
        stop "seconds" if (times)[0] > $max_seconds or getppid != $parent;
        stop "suspect" if (times)[0] > $suspect_seconds and $largest > $suspect_copies;
        alarm 1;
    };
    alarm 1;
}
1;
"""
"""Stops BNG2.pl as soon as it passes a limit, or loses its parent. One round of its own can take days.

Perl drops its signal handlers as it exits, even before END blocks. So `exit` first silences the alarm, which
would otherwise kill a run that had succeeded.
"""

RULE_FACTORS = r"""
package RuleFactors;
my $total_rates = 0;
sub keeps_patterns {
    my ($symmetry, $patterns) = @_;
    my @owner = map { ($_) x @{$patterns->[$_]->Molecules} } 0 .. $#$patterns;
    my %image;
    for my $molecule (0 .. $#owner) {
        my $target = $owner[$symmetry->MapF->{$molecule}];
        return 0 if ($image{$owner[$molecule]} //= $target) != $target;
    }
    return 1;
}
INIT {
    my ($find_map, $embed) = (RxnRule->can("findMap"), SpeciesGraph->can("isomorphicToSubgraph"));
    *RxnRule::findMap = sub {
        my ($rule, @rest) = @_;
        my ($error, $mixing);
        $rule->RateLaw->TotalRate(++$total_rates) if $rule->RateLaw and $rule->RateLaw->TotalRate;
        my $factor = sub {
            my ($checked_sides, $side) = (shift, 0);
            local *SpeciesGraph::isomorphicToSubgraph = sub {
                return &$embed if $_[0] != $_[1] or ++$side > $checked_sides;
                my @all = &$embed;
                my @kept = grep { keeps_patterns($_, $side == 1 ? $rule->Reactants : $rule->Products) } @all;
                $mixing ||= @kept < @all;
                return @kept;
            };
            $error = $find_map->($rule, @rest);
            return $rule->MultScale;
        };
        my $strict = $factor->(2);
        return $error if $error or !$mixing;
        my ($own, $used) = ($factor->(0), $factor->(1));
        printf "\nSYMMETRY %s %g %g %g\n", $rule->Name, 1 / $own, 1 / $used, 1 / $strict;
        return $error;
    };
}
1;
"""
"""Makes the factor in front of each reaction's rate the one that its rule means.

BNG2.pl divides a rule's rate by the number of its symmetries, which it seeks with the patterns of each side
merged into one graph. Where a dot joins molecules with no bond, it then also counts swaps that tear a pattern
apart. Those among the reactants are left out here. For such a rule, the log gets `SYMMETRY`, its name and three
divisors: BNG2.pl's own, the one used, and the one without such swaps among the products either.

BNG2.pl also merges equal reactions of different rules, if their TotalRate flags are equal too. So each such
rule gets a flag of its own.
"""
