#include <algorithm>
#include <cmath>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/train/scaled_starts.hpp>

namespace dagnet {
namespace {

class WeightGuesser {
 public:
  WeightGuesser(const Samples& samples, Random random) : samples_(samples), random_(random) {}

  double guess(double given) {
    const double value = draw(given);
    return std::isfinite(value) ? value : given;
  }

  std::size_t below(std::size_t count) { return random_.below(count); }

 private:
  double draw(double given) {
    const double sign = random_.below(3) == 0 ? -1 : 1;
    if (random_.below(8) == 0) {
      return sign * decades(-12, 12);
    }
    switch (random_.below(samples_.inputs > 0 ? 8 : 4)) {
      case 0:
        return given;
      case 1:
        return sign * (given == 0 ? 1 : given) * decades(-4, 2);
      case 2:
        return sign * decades(-1, 0.7);
      case 3: {
        const double height = cell(samples_.inputs + random_.below(samples_.targets));
        return height * random_.uniform(0.5, 1.5);
      }
      case 4:
        return cell(random_.below(samples_.inputs));
      case 5:
        return about(distance(), -1.3, 0.3);
      case 6:
        return about(sign / distance(), -0.3, 1.3);
      default:
        return about(sign / cell(random_.below(samples_.inputs)), -1, 1);
    }
  }

  double decades(double low, double high) { return std::pow(10, random_.uniform(low, high)); }
  double about(double size, double low, double high) { return size * decades(low, high); }
  double cell(std::size_t column) { return samples_.table(random_.below(samples_.size()), column); }

  double distance() {
    const std::size_t column = random_.below(samples_.inputs);
    const double one = cell(column);
    return std::abs(one - cell(column));
  }

  const Samples& samples_;
  Random random_;
};

}  // namespace

std::vector<Vector> scaled_guesses(const Samples& samples, const Constraints& constraints,
                                   const Vector& given, std::size_t count) {
  WeightGuesser guesser(samples, Random(0, "scaled guesses"));
  std::vector<Vector> guesses(count, given);
  for (Vector& weights : guesses) {
    std::ranges::for_each(weights, [&](double& weight) { weight = guesser.guess(weight); });
    constraints.clamp(weights);
  }
  return guesses;
}

// Each start is the end of its own short random walk downhill, which keeps the starts apart.
std::vector<Vector> scaled_starts(const Objective& error, const Samples& samples,
                                  const Constraints& constraints, const Vector& given,
                                  std::size_t count, std::uint64_t seed) {
  constexpr std::size_t fresh_tries = 40;
  std::vector<std::pair<double, Vector>> found(count, {infinity, given});
  parallel_for(count, [&](std::size_t number) {
    WeightGuesser guesser(samples, Random(seed, "scaled starts", number));
    auto& [lowest, best] = found[number];
    // A long walk tends to end at the mean of the data, from where some models find no way on.
    const std::size_t tries = fresh_tries * (1 + number % 4 * 2);
    for (std::size_t attempt = 0; attempt < tries; ++attempt) {
      Vector trial = best;
      const std::size_t chosen = guesser.below(trial.size());
      for (std::size_t j = 0; j < trial.size(); ++j) {
        if (attempt < fresh_tries || j == chosen || guesser.below(trial.size()) == 0) {
          trial[j] = guesser.guess(given[j]);
        }
      }
      constraints.clamp(trial);
      if (const double loss = error.loss(trial); loss < lowest) {
        lowest = loss;
        best = std::move(trial);
      }
    }
  });
  std::ranges::sort(found);
  std::vector<Vector> starts;
  for (auto& [loss, weights] : found) {
    if (std::isfinite(loss)) {
      starts.push_back(std::move(weights));
    }
  }
  return starts;
}

}  // namespace dagnet
