// Reading and writing method files.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include <dagnet/network/registry.hpp>
#include <dagnet/ode/method/method.hpp>
#include <dagnet/yaml/tree.hpp>

namespace dagnet {

/// Throws LocatedError. Warnings are whole messages, with their places.
Method read_method(Source source, const Registry& registry, std::vector<std::string>& warnings);

/// By catalogue name, path or run folder. Throws MistakeError if there is no such thing.
Method load_method(const std::string& reference, const Source* from, const Registry& registry,
                   std::vector<std::string>& warnings);

/// Reads back to the same bits. Entries that are exactly a short fraction are written as one.
std::string write_method(const Method& method);

/// Adds the keys of a step that has no family: its network, and its problem if it needs that.
void write_wiring(const HandWired& wiring, const std::function<std::string(double)>& number_text,
                  Tree& file);

std::string family_name(const Method& method);

/// Like load_method(), but it may also be BDF, which require_network() refuses.
Method load_any_method(const std::string& reference, const Source* from, const Registry& registry,
                       std::vector<std::string>& warnings);
void require_network(const Method& method);

}  // namespace dagnet
