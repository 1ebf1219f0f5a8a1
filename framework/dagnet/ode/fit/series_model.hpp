// An equation whose formulas name weights, nodes and columns, and what is observed of its solution.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// The parameters of a Point are the columns, and then the entries of one group's weights. Its time
/// is the user's.
class SeriesModel {
 public:
  /// A node that the equation uses, and that is a trained function of one number.
  struct Learned {
    std::string name;
    std::string argument;
    std::size_t input;  ///< The argument's place among the network's inputs.
    Expr value;         ///< In the network's graph.
    Expr along;         ///< The argument, as at() takes it.
  };

  /// A formula that is not a node, for a picture.
  struct Part {
    std::string name;
    std::string formula;
    std::vector<std::string> uses;
    bool is_result;
  };

  /// A weight or a column takes the place of a parameter of its name. Throws MistakeError, with
  /// paths from the top of a spec.
  SeriesModel(ProblemText problem, Network given, const Registry& registry,
              std::vector<std::string> column_names, std::vector<Definition> observations);

  ProblemText text;
  std::vector<std::string> columns;
  std::vector<Definition> observed;
  Network description;     ///< With the inputs that its nodes read.
  LoweredNetwork network;  ///< Its weights are those of one group.
  std::vector<Learned> learned;
  /// For each observed quantity, the component of the state that it is, if it is just one.
  std::vector<std::optional<std::size_t>> components;
  std::vector<bool> is_used;  ///< For each entry of the weights.
  bool weights_move_breaks = false;
  /// Then the slopes by the weights are not those that the variational equation gives.
  bool weights_move_jumps = false;

  std::size_t size() const { return equation_.rhs.size(); }
  std::size_t weights() const { return network.weights.count; }
  std::size_t parameters() const { return columns.size() + weights(); }
  std::size_t operations() const { return operations_; }  ///< Of the slopes.
  bool has_layers() const;
  std::vector<Part> parts() const;

  LoweredEquation equation(const Point& point) const;
  Exprs observe(const Point& point) const { return at(observed_, point); }
  Exprs at(const Exprs& own, const Point& point) const;

  Vector initial(double t, const Vector& member) const;

  /// Of each component; 0 where the problem gives none.
  Vector scale(const Vector& member) const;

  /// The equation with these values of the parameters.
  Problem problem(const Vector& member, Range interval) const;

 private:
  void find_learned(const Exprs& inputs);
  void find_switches();

  std::shared_ptr<Graph> graph_ = std::make_shared<Graph>();
  LoweredEquation equation_;
  Exprs observed_;
  std::size_t operations_ = 0;
};

/// The names that the formulas and the nodes use, and that nothing but a column could define.
std::vector<std::string> open_names(const ProblemText& problem, const Network& network,
                                    const Registry& registry,
                                    const std::vector<Definition>& observed);

}  // namespace dagnet
